import { type Claim, claimRecord, releaseClaim } from '../message/claim.js';
import type { Invocation } from '../reading/limits.js';
import { readBatch } from '../reading/read-batch.js';
import { deletePayloads } from './delete-payloads.js';
import { shapeOf } from './event-shape.js';
import type { LambdaSettings } from './lambda-options.js';
import { type BatchIds, failedIds, toBatchResponse, withFailures } from './response.js';

/** One invocation's records, enriched and waiting for the handler. */
export interface Batch {
  /** The event to hand to the handler. */
  event: unknown;
  /** Set when no record is left for the handler: the response to give in place of running it. */
  instead?: { response: unknown };
  /** Whether the handler sees fewer records than arrived. */
  narrowed: boolean;
  /** Adds the withheld records to a response. */
  report(response: unknown): unknown;
  /** Ends a run that returned: restores the event, deletes payloads and gives the response for Lambda. */
  finish(response: unknown): Promise<unknown>;
  /** Ends a run that threw: restores the event and deletes nothing. */
  abandon(): void;
}

/** The core under the decorator, the middleware and the wrappers. `undefined` for a foreign event. */
export async function openBatch(
  event: unknown,
  invocation: Invocation | undefined,
  settings: LambdaSettings,
): Promise<Batch | undefined> {
  const shape = shapeOf(event);
  if (!shape) return undefined;
  const claims = shape.views.map((view) => claimRecord(view, settings));
  const abandon = (): void => {
    shape.restore();
    claims.forEach(releaseClaim);
  };

  const { withheld, dropped } = await readBatch(claims, settings, settings.concurrency, invocation);
  const handled = claims.filter((claim) => !withheld.has(claim) && !dropped.has(claim));
  const [firstError] = withheld.values();
  const mayReport = shape.fromQueue && settings.reportBatchItemFailures;
  if (firstError && (!mayReport || (withheld.size === claims.length && settings.throwOnFullBatchFailure))) {
    abandon();
    throw firstError;
  }

  const hidden = new Set<unknown>([...withheld.keys(), ...dropped].map(({ view }) => view.record));
  const visible = shape.records.filter((record) => !hidden.has(record));
  const ids: BatchIds = { all: claims.map(idOf), handled: handled.map(idOf) };
  const reasons = new Map([...withheld].map(([claim, error]) => [idOf(claim), error]));
  const narrowed = hidden.size > 0;
  const report = (response: unknown): unknown =>
    narrowed && shape.fromQueue ? withFailures(response, ids, reasons) : response;

  return {
    event: narrowed ? shape.narrow(visible) : event,
    ...(visible.length === 0 && {
      instead: { response: shape.fromQueue ? toBatchResponse(reasons.keys()) : null },
    }),
    narrowed,
    report,
    abandon,
    async finish(response) {
      abandon();
      if (claims.some(({ finding }) => finding)) {
        const failed = new Set([...failedIds(response, ids), ...reasons.keys()]);
        await deletePayloads(claims, failed, invocation, settings.log);
      }
      return report(response);
    },
  };
}

function idOf({ view }: Claim): string {
  return view.id;
}

/** Runs a handler between the two halves of the core. */
export async function runBatch(
  event: unknown,
  invocation: Invocation | undefined,
  settings: LambdaSettings,
  handle: (event: unknown) => unknown,
): Promise<unknown> {
  const batch = await openBatch(event, invocation, settings);
  if (!batch) return handle(event);
  let response: unknown;
  try {
    response = batch.instead ? batch.instead.response : await handle(batch.event);
  } catch (error) {
    batch.abandon();
    throw error;
  }
  return batch.finish(response);
}
