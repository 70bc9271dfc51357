import type { Context, SQSEvent } from 'aws-lambda';
import { isObject, omit } from '../base/json.js';
import { aFunction, anObject, checkOptions, checkValue } from '../base/options.js';
import { trackCopy } from '../message/in-flight.js';
import { accessThrough } from '../store/s3-access.js';
import { classifyEvent, recordsOf } from './classify-event.js';
import { runInLambda } from './lambda-batch.js';
import { LAMBDA_RULES, lambdaSettings, type SqsLargeMessageOptions } from './lambda-options.js';

/** Options of `enrichedMessageFromS3`. */
export interface EnrichedMessageOptions
  extends Omit<SqsLargeMessageOptions, 'reportBatchItemFailures' | 'throwOnFullBatchFailure' | 'preload'> {
  /**
   * The Lambda context, which gives the deadline and the memory size. Default: no deadline.
   *
   * On Managed Instances, a call without it keeps its share of memory for two minutes at most.
   */
  context?: Context;
}

type RecordsOf<Event> = Event extends { Records: infer Records }
  ? Records
  : Event extends readonly unknown[]
    ? Event
    : Event[];

const OWNER = 'enrichedMessageFromS3';

/**
 * Calls `work` with enriched copies of the event's records and returns its result. Throws, before `work` runs, if any
 * payload is unreadable. The event is never changed. Messages from `ReceiveMessage` keep their payloads unless
 * `deletePayloads: true` is passed.
 *
 * Pass the whole event: a bare array, such as `event.Records`, may be taken for a pipe's enrichment, whose payloads
 * stay. They also stay if the result is over 6 MB, as it may become Lambda's response.
 */
export async function enrichedMessageFromS3<Event = SQSEvent, Result = unknown>(
  event: Event,
  work: (records: RecordsOf<Event>) => Result,
  options: EnrichedMessageOptions = {},
): Promise<Awaited<Result>> {
  checkValue(`${OWNER}: the second argument`, work, aFunction);
  const rules = omit(LAMBDA_RULES, ['reportBatchItemFailures', 'throwOnFullBatchFailure', 'preload']);
  checkOptions(OWNER, options, { ...rules, context: anObject });
  const { context, ...reading } = options;
  const settings = lambdaSettings(OWNER, { ...reading, preload: false }, accessThrough);

  const run = (records: unknown[]): unknown => work(records as RecordsOf<Event>);
  let hasRun = false;
  const result = await runInLambda(
    classifyEvent(event) ? copyEvent(event as object) : event,
    context,
    settings,
    {
      differences: { withholds: false, runsParts: false, result: 'value' },
      handle(visible) {
        hasRun = true;
        return run(recordsOf(visible) ?? [visible]);
      },
    },
  );
  // When every record was dropped the core runs nothing, but the caller still expects a result.
  return (hasRun ? result : await run([])) as Awaited<Result>;
}

/** A bare array stays one, because its result may be a pipe's enrichment. */
function copyEvent(event: object): unknown {
  const copy = (record: unknown): unknown => trackCopy(record as object, structuredClone(record));
  const Records = recordsOf(event)?.map(copy);
  if (!Records) return copy(event);
  return trackCopy(event, isObject(event) ? { ...event, Records } : Records);
}
