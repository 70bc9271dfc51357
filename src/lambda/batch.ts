import { forInvocation } from '../base/logging.js';
import { messageOf, takeRecords } from '../message/tracked-records.js';
import type { Invocation } from '../reading/limits.js';
import { readBatch } from '../reading/read-batch.js';
import { acknowledge, returnAll } from './acknowledge.js';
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
  handlerSettings: LambdaSettings,
): Promise<Batch | undefined> {
  const settings = forInvocation(handlerSettings, invocation);
  const shape = shapeOf(event);
  if (!shape) return undefined;
  const records = shape.messageRecords;
  const messages = { owned: takeRecords(records, settings), all: records.map(messageOf) };
  const { concurrency } = settings;
  const { ready, withheld, dropped, release } = await readBatch(records, settings, {
    concurrency,
    invocation,
  });
  // Middy skips our hooks after an early response, and a consumer's budget outlives that.
  messages.all.findLast(({ hasEnded }) => !hasEnded)?.onEnd(release);
  const close = (): void => {
    shape.restore();
    release();
  };
  const abandon = (): void => {
    close();
    returnAll(messages);
  };

  const [firstError] = withheld.values();
  const mayReport = shape.fromQueue && settings.reportBatchItemFailures;
  const isFullFailure = ready.length + dropped.size === 0;
  if (firstError && (!mayReport || (isFullFailure && settings.throwOnFullBatchFailure))) {
    abandon();
    throw firstError;
  }

  const hidden = new Set<unknown>([...withheld.keys(), ...dropped.keys()]);
  const visible = shape.records.filter((record) => !hidden.has(record));
  const ids: BatchIds = { all: records.map(idOf), handled: ready.map(idOf) };
  const reasons = new Map([...withheld].map(([record, error]) => [idOf(record), error]));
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
      close();
      // Reading the response serialises it, which only a payload is worth.
      const matters = messages.all.some(({ payload }) => payload);
      const failed = new Set([...(matters ? failedIds(response, ids) : []), ...reasons.keys()]);
      await acknowledge(messages, failed, invocation, settings);
      return report(response);
    },
  };
}

function idOf(record: object): string {
  return messageOf(record).id;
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
