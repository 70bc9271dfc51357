import { isAccessDenied, isMissingQueue } from '../aws/failure.js';
import { kmsRemedy } from '../aws/kms.js';
import { isSetupError, remedyFor } from '../aws/unsent-request.js';
import { describeError, toError } from '../base/errors.js';
import { QueueError } from '../base/request-errors.js';

/** How long receives may fail, for a cause that can pass, before the consumer counts as unhealthy. */
const MAX_FAILING_MS = 60_000;

const BAD_CREDENTIALS =
  /InvalidClientTokenId|UnrecognizedClient|SignatureDoesNotMatch|InvalidSignature|ExpiredToken|InvalidSecurity/;

/** Faults that SQS names, and that no retry mends. */
const REMEDIES: readonly (readonly [applies: (error: Error) => boolean, remedy: string])[] = [
  [
    (error) => isMissingQueue(error) || /InvalidAddress/.test(error.name),
    'Create the queue, or check queueUrl and the region.',
  ],
  [
    isAccessDenied,
    'Allow the role sqs:ReceiveMessage, sqs:DeleteMessage, sqs:ChangeMessageVisibility and sqs:GetQueueAttributes on the queue.',
  ],
  [({ name }) => BAD_CREDENTIALS.test(name), "Check the process's AWS credentials and its clock."],
];

/** Whether a consumer is getting its work done. */
export interface ConsumerHealth {
  /** False when it is stopped, or has a `reason`. */
  healthy: boolean;
  /**
   * Why a consumer that has been started is not healthy; the first that holds. `'queue'`: receives fail for a cause that needs a
   * person, or have failed for a minute. `'payloads'`: all downloads fail. `'circuit-open'`: see `circuitBreaker`.
   */
  reason?: 'queue' | 'payloads' | 'circuit-open';
  /** Why the last receive failed, with the remedy if one is known. Absent once SQS has answered again. */
  error?: QueueError;
  /** When SQS last answered a receive. A consumer that is paused, or whose handlers are all busy, makes none. */
  lastReceiveAt?: Date;
}

/** Follows whether a consumer's receives work. */
export class ReceiveHealth {
  #failure: { error: QueueError; since: number; isUnhealthy: boolean } | undefined;
  #lastReceiveAt: number | undefined;

  get snapshot(): ConsumerHealth {
    const failure = this.#failure;
    return {
      healthy: !failure?.isUnhealthy,
      ...(failure?.isUnhealthy && { reason: 'queue' }),
      ...(failure && { error: failure.error }),
      ...(this.#lastReceiveAt !== undefined && { lastReceiveAt: new Date(this.#lastReceiveAt) }),
    };
  }

  answered(): void {
    this.#failure = undefined;
    this.#lastReceiveAt = Date.now();
  }

  /** Gives the error to report. */
  failed(queueUrl: string, cause: unknown): QueueError {
    const named = kmsRemedy(cause, 'receive') ?? REMEDIES.find(([applies]) => applies(toError(cause)))?.[1];
    const remedy = named ?? remedyFor(cause);
    const message = `Could not receive from ${queueUrl} (${describeError(cause)}).${remedy ? ` ${remedy}` : ''}`;
    const error = new QueueError(message, { cause });
    const since = this.#failure?.since ?? performance.now();
    const needsPerson = named !== undefined || isSetupError(cause);
    // Judged at each failure, and not when a probe asks: a paused or busy consumer has no chance to recover.
    this.#failure = { error, since, isUnhealthy: needsPerson || performance.now() - since > MAX_FAILING_MS };
    return error;
  }
}
