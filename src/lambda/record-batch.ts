import type { Context, SQSRecord } from 'aws-lambda';
import { deferred } from '../base/deferred.js';
import { ConfigurationError, UnfinishedRecordError } from '../base/errors.js';
import { aBoolean, aDurationMs, type Rules } from '../base/options.js';
import { recogniseCopies } from '../message/lent-records.js';
import type { ReceivedMessage } from '../message/received-message.js';
import { LAMBDA_RECORD, shapeOfRecord } from '../message/record-shapes.js';
import { copyRecord, messageOf, takeRecords } from '../message/tracked-records.js';
import type { AnyMiddleware, RecordHandler } from '../processing/handler.js';
import {
  PROCESSING_RULES,
  type ProcessingOptions,
  type ProcessingSettings,
  processingSettings,
} from '../processing/processing-options.js';
import { type Outcome, Runner } from '../processing/runner.js';
import { QueueAccess } from '../queue/queue-access.js';
import { invocationFor, memoryFor, timeLeftMs } from '../reading/limits.js';
import { preloadInLambda } from '../reading/preload.js';
import { runNested } from '../reading/shared-memory.js';
import { forInvocation } from '../telemetry/logging.js';
import { sharedController } from '../time/signals.js';
import { countdown } from '../time/waiting-time.js';
import { acknowledge, returnAll } from './acknowledge.js';
import { applyDelays } from './apply-delays.js';
import { noteBatchPayloads } from './batch-payloads.js';
import { beginBatch } from './observe-batch.js';

/** Kept back from the handlers for back-off, deletion and the response. */
const WRAP_UP_MS = 1000;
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
  if (!records?.every((record) => shapeOfRecord(record) === LAMBDA_RECORD))
    throw new ConfigurationError(`${owner} takes SQS events as Lambda delivers them.`);
  return records as SQSRecord[];
}

/** What the handler returned, or why the record goes back to the queue. */
export type RecordResult =
  { result: unknown; error?: undefined } | { error: Error; retryAfterSeconds?: number };

/** Runs one invocation's records, applies back-offs, deletes payloads, and returns before the deadline. */
export async function runRecords(
  given: readonly SQSRecord[],
  handler: RecordHandler<never>,
  middleware: readonly AnyMiddleware[],
  context: Context | undefined,
  handlerSettings: RecordBatchSettings,
): Promise<RecordResult[]> {
  const invocation = invocationFor(context);
  const settings = forInvocation(handlerSettings, invocation);
  if (given.length === 0) return [];
  const startedAt = performance.now();
  recogniseCopies(given);
  const messages = { owned: takeRecords(given, settings), all: given.map(messageOf) };
  noteBatchPayloads(messages.owned, settings.formats);
  const operation = beginBatch(messages, settings.metrics, true);
  // An event that was made by hand may hold one object twice.
  const records = new Set(given).size < given.length ? given.map(copyRecord) : given;
  const totalMs = timeLeftMs(invocation);
  const wrapUpMs = Math.min(WRAP_UP_MS, totalMs / 2);
  // Lambda's deadline is fixed, but a consumer's does not count waiting.
  const waits = messages.all.flatMap(({ isHeldByConsumer, waiting }) => (isHeldByConsumer ? waiting : []));
  const work = abortAfter(countdown(totalMs - wrapUpMs, waits));
  const requests = abortAfter(countdown(totalMs - wrapUpMs / 2, waits));
  const workLeftMs = (): number => timeLeftMs(invocation) - wrapUpMs;

  const done = { count: 0, totalMs: 0 };
  const reasonNotToStart = ({ receive, hiddenMs }: ReceivedMessage): Error | undefined => {
    const neededMs = settings.minRecordTimeMs ?? done.totalMs / (done.count || 1);
    // The records that are done are acknowledged only when the whole batch is, and must still be hidden then.
    const leftMs = Math.min(
      workLeftMs(),
      receive?.hasFixedTimeout && done.count > 0 ? hiddenMs : Number.POSITIVE_INFINITY,
    );
    return work.signal.aborted || leftMs <= neededMs ? outOfTime('was not started') : undefined;
  };
  const finished = new Map<SQSRecord, RecordResult>();
  const allFinished = deferred();
  const runner = new Runner(settings, middleware, handler, {
    queues: settings.queues,
    requestSignal: requests.signal,
    signal: work.signal,
    memory: memoryFor(settings, invocation, messages.all[0]),
    contextOf: () => context,
    timeLeftMs: workLeftMs,
    reasonNotToStart,
    onOutcome(record, outcome) {
      if (outcome.fate === 'succeeded') {
        done.count++;
        done.totalMs += outcome.durationMs;
      }
      if (finished.set(record, resultOf(outcome)).size === records.length) allFinished.resolve();
    },
  });
  runNested(invocation, () => runner.scheduler.add(records));
  await allFinished.promise;
  work.cancel();

  const results = records.map((record) => finished.get(record) as RecordResult);
  const failed = new Set<string>();
  const delays = new Map<SQSRecord, number>();
  for (const [record, result] of finished) {
    if (result.error) failed.add(messageOf(record).id);
    if (result.error && result.retryAfterSeconds !== undefined) delays.set(record, result.retryAfterSeconds);
  }
  const fatal = settings.reportBatchItemFailures ? undefined : results.find(({ error }) => error)?.error;
  await Promise.all([
    applyDelays(delays, HELD_BEFORE_MS + performance.now() - startedAt, settings, requests.signal),
    fatal ? returnAll(messages) : acknowledge(messages, failed, invocation, settings),
  ]);
  requests.cancel();
  operation?.end(fatal);
  if (fatal) throw fatal;
  return results;
}

/** Without the record, which holds the payload. */
function resultOf(outcome: Outcome): RecordResult {
  if (outcome.fate === 'succeeded') return { result: outcome.result };
  const { fate, error, retryAfterSeconds } = outcome;
  return fate === 'failed' ? { error, retryAfterSeconds } : { result: undefined };
}

function outOfTime(what: string): UnfinishedRecordError {
  return new UnfinishedRecordError(
    'OUT_OF_TIME',
    `The record ${what} because the invocation is near its end. Raise the timeout or lower the batch size.`,
  );
}

function abortAfter(leftMs: () => number): { signal: AbortSignal; cancel(): void } {
  const controller = sharedController();
  let timer: NodeJS.Timeout | undefined;
  const check = (): void => {
    const ms = leftMs();
    if (ms <= 0) controller.abort(outOfTime('was given up'));
    else if (ms < 2 ** 31) timer = setTimeout(check, ms);
  };
  check();
  return { signal: controller.signal, cancel: () => clearTimeout(timer) };
}
