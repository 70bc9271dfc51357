import { isError, toError } from '../base/errors.js';
import { withTimeLimit } from '../base/time-limit.js';
import { runBatch } from '../lambda/batch.js';
import { failedIds } from '../lambda/response.js';
import { callHandler } from '../lambda/wrapper.js';
import { contextFor, timedOut } from '../processing/run-record.js';
import type { Outcome } from '../processing/runner.js';
import { judge, type Verdict } from '../processing/verdict.js';
import { DEFAULT_DOWNLOADS } from '../reading/read-batch.js';
import { reportFailure } from '../reading/report-failure.js';
import type { ConsumerSettings, EventHandler } from './consumer-options.js';
import type { Held } from './heartbeat.js';
import { lambdaLikeContext, type Worker, type WorkerHooks } from './worker.js';

/** Plays Lambda to an event handler: each receive is one invocation, and `concurrency` of them run at once. */
export function eventWorker(
  eventHandler: EventHandler,
  settings: ConsumerSettings,
  hooks: WorkerHooks,
): Worker {
  let running = 0;
  return {
    get running(): number {
      return running;
    },
    room: () => settings.concurrency - running,
    take(messages) {
      running++;
      void invoke(eventHandler, messages, settings, hooks).then(() => {
        running--;
        hooks.onRoom();
      });
    },
    withdraw: () => [],
  };
}

async function invoke(
  eventHandler: EventHandler,
  messages: Held[],
  settings: ConsumerSettings,
  { onOutcome, requestSignal }: WorkerHooks,
): Promise<void> {
  const startedAt = performance.now();
  const delays = new Map<Held, number>();
  for (const message of messages)
    message.claim.delivery.retryAfter = (seconds) => delays.set(message, seconds);
  const { unread, failed, thrown } = await call(eventHandler, messages, settings);
  const durationMs = performance.now() - startedAt;

  const outcomeOf = async (message: Held): Promise<Outcome> => {
    const { record, claim } = message;
    const readError = unread.get(record);
    if (!readError && !failed.has(record.messageId))
      return { record, durationMs, fate: 'succeeded', result: undefined };
    const error = readError ?? thrown ?? new Error('The event handler reported the record as failed.');
    // One error for a whole batch must not dead-letter every record in it.
    const isCollective = isError(error, 'NonRetryableError') && messages.length > 1;
    const rules = isCollective ? { ...settings, deadLetterQueueUrl: undefined } : settings;
    const verdict: Verdict = delays.has(message)
      ? { fate: 'failed', retryAfterSeconds: delays.get(message) }
      : await judge(claim, error, rules, settings.clients.queues, requestSignal);
    if (!readError) await reportFailure(verdict.fate, error, claim, settings, Number.POSITIVE_INFINITY);
    return { record, durationMs, error, ...verdict };
  };
  await Promise.all(messages.map(async (message) => onOutcome(message, await outcomeOf(message))));
}

interface Invocation {
  /** Records that the handler never saw, with the reason. */
  unread: Map<object, Error>;
  failed: Set<string>;
  thrown?: Error;
}

/** The consumer has claimed the records, so neither this read nor the handler's own deletes a payload. */
async function call(
  eventHandler: EventHandler,
  messages: Held[],
  settings: ConsumerSettings,
): Promise<Invocation> {
  const [first] = messages as [Held];
  const ids = messages.map(({ record }) => record.messageId);
  const unread = new Map<object, Error>();
  const reading = {
    ...settings,
    concurrency: DEFAULT_DOWNLOADS,
    reportBatchItemFailures: true,
    throwOnFullBatchFailure: false,
    onError(error: Error, record: never): unknown {
      unread.set(record, error);
      return settings.onError?.(error, record);
    },
  };
  const timeMs = settings.handlerTimeoutMs ?? Number.POSITIVE_INFINITY;
  const work = (signal: AbortSignal): Promise<unknown> => {
    const context = contextFor(lambdaLikeContext(first, settings), signal, performance.now() + timeMs);
    return runBatch({ Records: messages.map(({ record }) => record) }, context, reading, (event) => {
      signal.throwIfAborted();
      return callHandler(eventHandler, undefined, [event, context, () => {}]);
    });
  };
  try {
    const reason = (): Error => timedOut(ids.join(', '), settings.handlerTimeoutMs);
    const response = await withTimeLimit(timeMs, work, { signal: first.controller.signal, reason });
    return { unread, failed: failedIds(response, { all: ids, handled: ids }) };
  } catch (error) {
    return { unread, failed: new Set(ids), thrown: toError(error) };
  }
}
