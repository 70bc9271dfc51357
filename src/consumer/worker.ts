import { randomUUID } from 'node:crypto';
import type { Context } from 'aws-lambda';
import type { AnyMiddleware, RecordHandler } from '../processing/handler.js';
import { type Job, type Outcome, Runner } from '../processing/runner.js';
import type { ConsumerSettings } from './consumer-options.js';
import type { Held } from './heartbeat.js';

/** What runs a consumer's messages: a record handler or an event handler. */
export interface Worker {
  readonly running: number;
  /** How many receives' worth of messages it could take now. */
  room(): number;
  take(messages: Held[]): void;
  /** Takes back the messages that have not started. */
  withdraw(): Held[];
}

/** How a worker reaches the consumer. */
export interface WorkerHooks {
  requestSignal: AbortSignal;
  onOutcome(message: Held, outcome: Outcome): void;
  onRoom(): void;
}

/** Runs a record handler. It holds one receive more than is running, so that no handler waits for SQS. */
export function recordWorker(
  handler: RecordHandler<never>,
  middleware: readonly AnyMiddleware[],
  settings: ConsumerSettings,
  { requestSignal, onOutcome, onRoom }: WorkerHooks,
): Worker {
  const { concurrency, batchSize, clients } = settings;
  const host = { queues: clients.queues, requestSignal, timeLeftMs: () => Number.POSITIVE_INFINITY, onRoom };
  const runner = new Runner<Job & { message: Held }>(settings, middleware, handler, host);
  return {
    get running(): number {
      return runner.running;
    },
    // The messages of one FIFO group count as one, as they keep only one handler busy.
    room: () => Math.floor((concurrency + batchSize - runner.width) / batchSize),
    take: (messages) =>
      runner.add(
        messages.map((message) => ({
          message,
          claim: message.claim,
          context: lambdaLikeContext(message, settings),
          signal: message.controller.signal,
          onOutcome: (outcome) => onOutcome(message, outcome),
        })),
      ),
    withdraw: () => runner.withdraw().map(({ message }) => message),
  };
}

/** Enough of Lambda's context for Powertools, Middy and handlers that watch the time. */
export function lambdaLikeContext(
  { record, receivedAt }: Held,
  { maxHoldSeconds }: ConsumerSettings,
): Context {
  return {
    awsRequestId: randomUUID(),
    functionName: record.eventSourceARN.split(':').at(-1),
    functionVersion: '$LATEST',
    invokedFunctionArn: '',
    memoryLimitInMB: '',
    logGroupName: '',
    logStreamName: '',
    callbackWaitsForEmptyEventLoop: false,
    getRemainingTimeInMillis: () => Math.floor(receivedAt + maxHoldSeconds * 1000 - performance.now()),
  } as Context;
}
