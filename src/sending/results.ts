import { describeServiceError, type FailedAttempt } from '../aws/batch-request.js';
import { isDigestUnavailable } from '../aws/failure.js';
import { type KeyOwner, kmsAdvice } from '../aws/kms.js';
import { remedyFor } from '../aws/unsent-request.js';
import { LargeMessageError } from '../base/errors.js';
import { shareInstances } from '../base/process-wide.js';
import { SendError } from '../base/request-errors.js';
import type { Target } from './destination.js';

/** What to do with a received message that still holds its pointer. */
export const RESEND_ADVICE =
  "To send a received message on, use producer.forward(record). For a dead letter you can also run `npx sqs-large-message redrive`, pass its body and attributes unchanged to the SDK's SendMessageCommand, or send what readPayload(message) returns. If it was received with lazy, the SDK's client must have largeMessagePlugin, or the payload is deleted with the first message.";

/** A message that the service accepted. */
export interface SendResult {
  ok: true;
  /** For EventBridge, the event id. */
  messageId: string;
  /** On FIFO queues and topics. */
  sequenceNumber?: string;
  /** Where the payload is, if it was offloaded. */
  payload?: { bucket: string; key: string };
  /**
   * With `batchWithinGroups`, after a request was repeated: the indexes of later messages of its group that
   * the service had accepted first.
   */
  overtakenBy?: number[];
}

/** A message that was not sent, or is not known to have been. */
export interface SendFailure<Input = unknown> {
  ok: false;
  /** Its place among the messages of the batch, or the rows of the stream. */
  index: number;
  /** The message or row as you gave it. It is not enumerable, so that loggers leave it out. */
  input: Input;
  /** A `SendError`, or what your middleware or `toMessage` threw. */
  error: Error;
  /** With `batchWithinGroups`: the indexes of later messages of its group that were accepted. */
  overtakenBy?: number[];
}

/** Where an error carries `overtakenBy` to its failure, out of the sight of users and their loggers. */
const OVERTAKEN_BY = Symbol('overtakenBy');

export function sendFailure<Input>(index: number, input: Input, error: Error): SendFailure<Input> {
  const overtakenBy = (error as { [OVERTAKEN_BY]?: number[] })[OVERTAKEN_BY];
  const failure = { ok: false as const, index, input, error, ...(overtakenBy && { overtakenBy }) };
  return Object.defineProperty(failure, 'input', { enumerable: false });
}

/** Some messages of a batch or a stream were not sent. */
export class BatchSendError<Input = unknown> extends LargeMessageError {
  static {
    shareInstances(BatchSendError, 'BatchSendError');
  }

  override readonly name = 'BatchSendError';
  readonly code = 'BATCH_SEND_FAILED';
  /** How many messages were taken. A stream's source may hold more, from this index on. */
  readonly count: number;
  readonly #results: readonly (SendResult | SendFailure<Input>)[];

  constructor(results: readonly (SendResult | SendFailure<Input>)[], count = results.length) {
    const failures = results.filter((result) => !result.ok);
    const first = failures[0];
    // Other errors come from the user's code and may quote the body.
    const reason =
      first?.error instanceof SendError ? first.error.message : `${first?.error.name} was thrown.`;
    super(
      `${failures.length} of ${count} messages were not sent; \`failures\` lists them. At index ${first?.index}: ${reason}`,
      { cause: first?.error },
    );
    this.count = count;
    this.#results = results;
  }

  /** Every result, in input order. A stream keeps only its failures. */
  get results(): readonly (SendResult | SendFailure<Input>)[] {
    return this.#results;
  }

  /** The messages that were not sent, in input order. */
  get failures(): SendFailure<Input>[] {
    return this.#results.filter((result) => !result.ok);
  }
}

export function invalidMessage(reason: string, cause?: unknown): SendError {
  return new SendError('MESSAGE_INVALID', reason, cause === undefined ? {} : { cause });
}

/** The error of a message whose last attempt failed so. `inDoubt` covers the earlier attempts too. */
export function notSent(
  service: Target['service'],
  attempt: FailedAttempt,
  inDoubt: boolean,
  overtakenBy: number[] = [],
): SendError {
  const [code, reason] = verdictOn(service, attempt, inDoubt);
  const options = { cause: attempt.cause ?? attempt.serviceError };
  if (overtakenBy.length === 0) return new SendError(code, reason, options);
  const overtaken = `It was not sent again, because later messages of its FIFO group overtook it (index ${overtakenBy.join(', ')}).`;
  const error = new SendError(code, `${reason} ${overtaken}`, options);
  return Object.defineProperty(error, OVERTAKEN_BY, { value: overtakenBy });
}

const KEY_OWNERS: Record<Target['service'], KeyOwner> = {
  SQS: 'queue',
  SNS: 'topic',
  EventBridge: 'event bus',
};

function keyAdviceFor(service: Target['service'], error: FailedAttempt['serviceError']): string {
  const advice = kmsAdvice(error, 'send', KEY_OWNERS[service]);
  // EventBridge uses the key in its own name as well.
  return advice && service === 'EventBridge' ? `${advice} Allow events.amazonaws.com the same.` : advice;
}

function verdictOn(
  service: Target['service'],
  { serviceError, unsent, cause }: FailedAttempt,
  inDoubt: boolean,
): [SendError['code'], string] {
  const reason = describeServiceError(serviceError);
  const keyAdvice = keyAdviceFor(service, serviceError);
  if (inDoubt) {
    const advice = isDigestUnavailable(cause)
      ? ' This host has no MD5: give sqsClient md5: false.'
      : keyAdvice;
    return [
      'OUTCOME_UNKNOWN',
      `${service} did not confirm the message (${reason}). It may have arrived, so sending it again can duplicate it.${advice}`,
    ];
  }
  if (!unsent) return ['MESSAGE_REFUSED', `${service} refused the message (${reason}).${keyAdvice}`];
  const remedy =
    remedyFor(cause) ?? "Check the client's credentials and middleware, and the message's fields.";
  return ['NOT_ATTEMPTED', `The request to ${service} was never sent (${reason}). ${remedy}`];
}

export function blockedByGroup(): SendError {
  return new SendError(
    'GROUP_BLOCKED',
    'The message was not sent because an earlier one of its FIFO group failed. Send them again, in order.',
  );
}
