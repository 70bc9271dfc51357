import type { Context, SQSRecord } from 'aws-lambda';
import { classifyError } from '../base/classify-error.js';
import { deferred } from '../base/deferred.js';
import { ConfigurationError } from '../base/errors.js';
import { aBoolean, aDurationMs, type Rules } from '../base/options.js';
import { deletePayloads } from '../message/delete-payloads.js';
import { newHost } from '../message/host.js';
import { copyRecord, InFlight } from '../message/in-flight.js';
import type { Outcome } from '../message/outcome.js';
import { LAMBDA_RECORD, shapeOfListed } from '../message/record-shapes.js';
import type { AnyMiddleware, RecordHandler } from '../processing/handler.js';
import {
  PROCESSING_RULES,
  type ProcessingOptions,
  type ProcessingSettings,
  processingSettings,
} from '../processing/processing-options.js';
import { Runner } from '../processing/runner.js';
import { QueueAccess } from '../queue/queue-access.js';
import { memoryFor } from '../reading/limits.js';
import { preloadInLambda } from '../reading/preload.js';
import { runNested } from '../reading/shared-memory.js';
import { Deadline } from '../time/deadline.js';
import { acknowledge, failedIds, returnAll } from './acknowledge.js';
import { applyDelays } from './apply-delays.js';
import { BatchTime } from './batch-time.js';
import { beginBatch, invocationFor } from './invocation.js';

/** Lambda does not tell when it received a message. This covers the longest batching window, twice. */
const HELD_BEFORE_MS = 600_000;

/** Options of everything that runs a Lambda batch record by record. */
export interface RecordBatchOptions extends ProcessingOptions {
  /** Start a record only with this much time left. Default: the mean of the batch's records so far. */
  minRecordTimeMs?: number;
  /** Set `false` if the event source mapping lacks `ReportBatchItemFailures`: any failure then throws. Default `true`. */
  reportBatchItemFailures?: boolean;
  /** Load the S3 client during Lambda's init phase. `false` waits for the first pointer. Default `true` inside Lambda. */
  preload?: boolean;
}

export const RECORD_BATCH_RULES: Rules<RecordBatchOptions> = {
  ...PROCESSING_RULES,
  minRecordTimeMs: aDurationMs,
  reportBatchItemFailures: aBoolean,
  preload: aBoolean,
};

export interface RecordBatchSettings extends ProcessingSettings {
  minRecordTimeMs: number | undefined;
  reportBatchItemFailures: boolean;
  queues: QueueAccess;
}

export function recordBatchSettings(options: RecordBatchOptions): RecordBatchSettings {
  const { minRecordTimeMs, reportBatchItemFailures = true, sqsClient } = options;
  const queues = new QueueAccess(sqsClient);
  const processing = processingSettings(options);
  preloadInLambda(processing, options.preload);
  if (options.backoff || options.deadLetterQueueUrl) queues.preload(processing.log, options.preload);
  return { ...processing, minRecordTimeMs, reportBatchItemFailures, queues };
}

/** Throws for any other event, which would otherwise be acknowledged as if it had been handled. */
export function asLambdaRecords(owner: string, records: readonly unknown[] | undefined): SQSRecord[] {
  if (!records?.every((record) => shapeOfListed(record) === LAMBDA_RECORD))
    throw new ConfigurationError(`${owner} takes SQS events as Lambda delivers them.`);
  return records as SQSRecord[];
}

/** Runs one invocation's records, applies back-offs, deletes payloads, and returns before the deadline. */
export async function runRecords(
  given: readonly SQSRecord[],
  handler: RecordHandler<never>,
  middleware: readonly AnyMiddleware[],
  context: Context | undefined,
  handlerSettings: RecordBatchSettings,
): Promise<Outcome[]> {
  if (given.length === 0) return [];
  const invocation = invocationFor(context, handlerSettings);
  const { durable } = invocation;
  const settings = durable ? { ...invocation.settings, concurrency: 1 } : invocation.settings;
  const startedAt = performance.now();
  const host = newHost('queue', settings.reportBatchItemFailures, durable);
  const messages = InFlight.take(given, host, settings);
  const operation = beginBatch(messages, settings.metrics, true);
  // An event that was made by hand may hold one object twice.
  const records = new Set(given).size < given.length ? given.map(copyRecord) : given;
  // A durable run that is cut off goes on from its checkpoint, and one that is suspended must leave no timer behind.
  const time = new BatchTime(
    durable ? Deadline.NONE : invocation.deadline,
    messages.all,
    settings.minRecordTimeMs,
  );

  const outcomes = new Map<SQSRecord, Outcome>();
  const allFinished = deferred();
  let divergence: Error | undefined;
  const runner = new Runner(settings, middleware, handler, {
    queues: settings.queues,
    requestSignal: time.requests,
    signal: time.work,
    memory: memoryFor(settings, invocation.context, messages.all[0]),
    contextOf: () => context,
    deadline: new Deadline(() => invocation.deadline.leftMs() - time.wrapUpMs),
    reasonNotToStart: (message) => divergence ?? time.reasonNotToStart(message),
    // Without the copy of the record, which holds the payload.
    onOutcome(record, { record: _, durationMs, ...outcome }) {
      if (!outcome.error) time.noteSuccess(durationMs);
      else if (durable && mayNotRecur(outcome.error)) divergence ??= outcome.error;
      const kept = outcome.error ? { ...outcome, elide: undefined } : outcome;
      if (outcomes.set(record, kept).size === records.length) allFinished.resolve();
    },
  });
  runNested(invocation.context, () => runner.scheduler.add(records));
  await allFinished.promise;

  const results = records.map((record) => outcomes.get(record) as Outcome);
  const fatal =
    divergence ?? (host.reportsRecords ? undefined : results.find(({ fate }) => fate === 'failed')?.error);
  const delayed = applyDelays(
    outcomes,
    HELD_BEFORE_MS + performance.now() - startedAt,
    settings,
    time.requests,
  );
  if (fatal) returnAll(messages);
  else await deletePayloads(acknowledge(messages, failedIds(outcomes)), settings.log, invocation.deadline);
  await delayed;
  time.stop();
  operation?.end(fatal);
  if (fatal) throw fatal;
  return results;
}

/** Whether another run of the same record may well end otherwise, through no doing of the handler's. */
function mayNotRecur(error: Error): boolean {
  return ['payload', 'host'].includes(classifyError(error).cause);
}
