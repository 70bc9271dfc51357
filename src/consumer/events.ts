import type { EventEmitter } from 'node:events';
import type { SQSRecord } from 'aws-lambda';
import { classifyError, type ErrorKind } from '../base/classify-error.js';
import type { QueueError } from '../base/request-errors.js';
import type { ReadSettings } from '../reading/read-options.js';
import { elideBodiesOf } from '../telemetry/elide-bodies.js';
import { errorFields } from '../telemetry/error-fields.js';
import type { Dependency } from './attempt.js';

/** A record and why it did not succeed. */
export interface RecordFailure {
  record: SQSRecord;
  error: Error;
}

/** The argument of each event. */
export interface ConsumerEventDetails {
  /** It has begun to receive. */
  started: object;
  /** All that it held is settled. */
  stopped: object;
  /** The record as it arrived, before its payload is fetched. */
  messageReceived: { record: SQSRecord };
  /**
   * The handler succeeded and SQS has confirmed the deletion.
   *
   * While this event has a listener, a payload counts against `maxBatchBytes` until it is emitted.
   */
  messageProcessed: { record: SQSRecord; durationMs: number };
  /** Follows each of the three record errors below, unless the circuit breaker keeps the message. Its `fate` is `'failed'`, so that it returns to the queue, `'dropped'` or `'dead-lettered'`. */
  messageFailed: RecordFailure & { fate: 'failed' | 'dropped' | 'dead-lettered' };
  /** A receive was answered, with this many messages. */
  pollEnded: { count: number };
  /** A request to SQS failed. The consumer carries on. */
  connectionError: { error: QueueError; record?: SQSRecord };
  /** A payload could not be read. */
  payloadError: RecordFailure;
  /** A body failed parsing or validation. */
  parseError: RecordFailure;
  /** A handler or middleware threw, or ran out of time. */
  handlerError: RecordFailure;
  /** The `circuitBreaker` has stopped receiving, after this error of the handler or of a download. */
  circuitOpened: { cause: Dependency; error: Error };
  /** A probe has succeeded, or there is nothing left to probe with but messages that seem poisoned. */
  circuitClosed: object;
}

export type EventName = keyof ConsumerEventDetails;

/** The events of a consumer. A group's also carry the member's `name`. */
export type ConsumerEvents<Extra = unknown> = { [Name in EventName]: [ConsumerEventDetails[Name] & Extra] };

/** How a consumer's run reaches the listeners. */
export interface Emitter {
  emit<Name extends EventName>(name: Name, details: ConsumerEventDetails[Name]): void;
  hasListener(name: EventName): boolean;
}

/** What a consumer has done since it was made, and what it is doing. */
export interface ConsumerCounters {
  /** Deliveries from SQS. */
  received: number;
  /** Messages that succeeded and were acknowledged. */
  processed: number;
  /** Attempts that failed, so that the message returned to the queue. That includes a last one, after which SQS moves it. */
  failed: number;
  /** Messages that the library sent to `deadLetterQueueUrl`. */
  deadLettered: number;
  /** Messages that `onMissingPayload` dropped. */
  dropped: number;
  /** Handlers running now. */
  running: number;
  /** Messages received and not yet acknowledged or given back. */
  held: number;
}

/** Like `emit`, but a listener that throws or rejects is logged, and the others are still called. */
export function emitSafely(
  emitter: EventEmitter,
  name: EventName,
  details: object,
  { log, logErrorMessages }: ReadSettings,
): void {
  const report = (error: unknown): Promise<void> =>
    log('warn', 'An event listener threw.', {
      event: name,
      ...errorFields(error, logErrorMessages, elideBodiesOf([(details as Partial<RecordFailure>).record])),
    });
  for (const listener of emitter.rawListeners(name)) {
    (async () => listener.call(emitter, details))().catch(report);
  }
}

type ErrorEvent = 'payloadError' | 'parseError' | 'handlerError';

/** A record that only waited for another has none. */
const ERROR_EVENTS: Record<ErrorKind['cause'], ErrorEvent | undefined> = {
  payload: 'payloadError',
  body: 'parseError',
  handler: 'handlerError',
  host: 'handlerError',
  group: undefined,
};

export function errorEventFor(error: Error): ErrorEvent | undefined {
  return ERROR_EVENTS[classifyError(error).cause];
}
