import { toError } from '../base/errors.js';
import { messageOf } from '../message/tracked-records.js';
import { invocationFor, timeLeftMs } from '../reading/limits.js';
import { readBatch } from '../reading/read-batch.js';
import { tellOnError } from '../reading/report-failure.js';
import { markNested, releasedWithin, runNested } from '../reading/shared-memory.js';
import { CHANNELS } from '../telemetry/channels.js';
import { elideBodiesOf } from '../telemetry/elide-bodies.js';
import { forInvocation } from '../telemetry/logging.js';
import { acknowledge, keepAll, returnAll, takeMessages } from './acknowledge.js';
import { shapeOf } from './event-shape.js';
import { checkForPointers } from './foreign-event.js';
import { inOrderOf, reportedFailures } from './handler-failures.js';
import type { LambdaSettings } from './lambda-options.js';
import { beginBatch, runHandler } from './observe-batch.js';
import {
  type BatchIds,
  failedIds,
  isBatchResponse,
  isSettledList,
  reasonToRefuse,
  toBatchResponse,
  withFailures,
} from './response.js';

const TAKEN_FOR_ENRICHMENT =
  "Payloads were kept because the handler got a bare array and returned data, as a pipe's enrichment does. To have them deleted, pass the whole event or set pipe: 'target'. In an enrichment, set pipe: 'enrichment'.";

/** One invocation's records, enriched and waiting for the handler. */
export interface Batch {
  /** The event to hand to the handler. */
  event: unknown;
  /** Whether `event` lacks some of the records. */
  isNarrowed: boolean;
  /** Set when no record is left for the handler: the response to give in place of running it. */
  instead?: { response: unknown };
  /** Calls the handler, with whatever telemetry has made active. */
  run(handle: () => unknown): unknown;
  /** For middleware, which does not call the handler itself: it runs from now until `releaseMemory`. */
  enterHandler(): void;
  /** Lets others have the payloads' share of the memory budget. `finish` and `abandon` do so too. */
  releaseMemory(): void;
  /** Adds the withheld records to a response. Throws if the response has no place for them. */
  report(response: unknown): unknown;
  /** Ends a run that returned: restores the event, deletes payloads and gives the response for Lambda. */
  finish(response: unknown, handlerEvent?: unknown): Promise<unknown>;
  /** Ends a run for which other middleware has answered, so that neither `finish` nor `abandon` follows. Deletes nothing. */
  skip(response: unknown): void;
  /** Ends a run that threw: restores the event and deletes nothing. Never rejects. */
  abandon(thrown: unknown): Promise<void>;
}

/** The core under the decorator, the middleware and the wrappers. `undefined` for a foreign event. */
export async function openBatch(
  event: unknown,
  context: unknown,
  handlerSettings: LambdaSettings,
): Promise<Batch | undefined> {
  const invocation = invocationFor(context);
  const settings = forInvocation(handlerSettings, invocation);
  const shape = shapeOf(event);
  if (!shape) {
    await checkForPointers(event, settings);
    return undefined;
  }
  const records = shape.messageRecords;
  const mayEnrich = settings.pipe ? settings.pipe === 'enrichment' : shape.resultGoesTo === 'pipe';
  const isRecordMethod = shape.resultGoesTo === 'caller';
  const messages = takeMessages(records, settings, isRecordMethod);
  const operation = beginBatch(messages, settings.metrics, isRecordMethod);
  const { concurrency } = settings;
  const { ready, withheld, dropped, release } = await readBatch(records, settings, {
    concurrency,
    invocation,
  });
  let leaveHandler: (() => void) | undefined;
  const releaseMemory = releasedWithin(timeLeftMs(invocation), () => {
    leaveHandler?.();
    release();
  });
  // A consumer may give up on a handler that never ends, and its budget outlives that.
  messages.all.findLast(({ hasEnded }) => !hasEnded)?.onEnd(releaseMemory);
  const close = (): void => {
    shape.restore();
    releaseMemory();
  };

  const [firstError] = withheld.values();
  const mayReport = shape.fromQueue && settings.reportBatchItemFailures;
  // Without `pipe` or a result, a pipe's enrichment cannot be told from its target, so it gets no report.
  const isFullFailure = ready.length === 0 && (dropped.size === 0 || mayEnrich);
  if (firstError && (!mayReport || (isFullFailure && settings.throwOnFullBatchFailure))) {
    close();
    returnAll(messages);
    operation?.end(firstError);
    throw firstError;
  }

  const hidden = new Set<unknown>([...withheld.keys(), ...dropped.keys()]);
  const visible = shape.records.filter((record) => !hidden.has(record));
  const ids: BatchIds = { all: records.map(idOf), handled: ready.map(idOf) };
  const reasons = new Map([...withheld].map(([record, error]) => [idOf(record), error]));
  // A pipe hands an enrichment's result to its target, and runs the enrichment again if the target fails.
  const isEnrichment = (response: unknown): boolean =>
    mayEnrich && (settings.pipe !== undefined || !isBatchResponse(response));
  const report = (response: unknown): unknown => {
    if (hidden.size === 0 || !shape.fromQueue) return response;
    if (!isEnrichment(response)) return withFailures(response, ids, reasons);
    if (firstError) throw firstError;
    return response;
  };
  const responseWithoutHandler = (): unknown => {
    // An enrichment must not hand a report to its target. An empty list hands it nothing.
    if (mayEnrich && !mayReport) return [];
    return shape.fromQueue ? toBatchResponse(reasons.keys()) : null;
  };
  const elide = elideBodiesOf(ready);
  const tell = (failures: [object, Error][]): Promise<unknown> =>
    Promise.all(
      failures.map(([record, error]) => tellOnError(error, record, settings, timeLeftMs(invocation), elide)),
    );

  const narrowed = shape.narrow(visible);

  return {
    event: narrowed,
    isNarrowed: hidden.size > 0,
    ...(visible.length === 0 && { instead: { response: responseWithoutHandler() } }),
    run: (handle) => runHandler(operation, () => runNested(invocation, handle)),
    enterHandler() {
      leaveHandler = markNested(invocation);
    },
    releaseMemory,
    report,
    skip(response) {
      const failed = failedIds(response, ids);
      for (const message of messages.owned)
        message.end(failed.has(message.id) || reasons.has(message.id) ? 'returned' : 'forwarded');
      operation?.end();
    },
    async abandon(thrown) {
      close();
      returnAll(messages);
      operation?.end(toError(thrown));
      await tell(ready.map((record) => [record, toError(thrown)]));
    },
    async finish(result, handlerEvent = narrowed) {
      const handled = isSettledList(result) ? inOrderOf(handlerEvent, ready) : ready;
      ids.handled = handled.map(idOf);
      // Unless it is restored, the event stays as the handler left it.
      if (hidden.size === 0) ids.all = ids.handled;
      close();
      if (isEnrichment(result)) {
        returnAll(messages, firstError ? 'returned' : 'forwarded');
        operation?.end(firstError);
        const keepsPayloads = [...messages.owned].some(({ payload }) => payload?.info.key);
        if (keepsPayloads && settings.deletePayloads && !settings.pipe)
          await settings.warnOnce(TAKEN_FOR_ENRICHMENT);
        return report(result);
      }
      let answer = report(result);
      // Reading a response serialises it, which only a payload or a listener is worth.
      const matters =
        settings.onError || CHANNELS.settle.isObserved || messages.all.some(({ payload }) => payload);
      const isRead = matters && (!isRecordMethod || isBatchResponse(result));
      let refusal = isRead ? reasonToRefuse(answer) : undefined;
      if (refusal && mayReport && isSettledList(result)) {
        // Its values are not meant for Lambda: @middy/sqs-partial-batch-failure drops them.
        answer = withFailures(result, ids, reasons);
        refusal = undefined;
      }
      const failed =
        isRead && (!refusal || isSettledList(result)) ? failedIds(result, ids) : new Set<string>();
      await Promise.all([
        tell(reportedFailures(handled, failed, result)),
        refusal
          ? keepAll(messages, refusal, settings)
          : acknowledge(messages, new Set([...failed, ...reasons.keys()]), invocation, settings),
      ]);
      operation?.end();
      return answer;
    },
  };
}

/** Runs a handler between the two halves of the core. */
export async function runBatch(
  event: unknown,
  context: unknown,
  settings: LambdaSettings,
  handle: (event: unknown) => unknown,
): Promise<unknown> {
  const batch = await openBatch(event, context, settings);
  if (!batch) return handle(event);
  let response: unknown;
  try {
    response = batch.instead ? batch.instead.response : await batch.run(() => handle(batch.event));
  } catch (error) {
    await batch.abandon(error);
    throw error;
  }
  return batch.finish(response);
}

function idOf(record: object): string {
  return messageOf(record).id;
}
