import { LargeMessageError, SendError } from '../base/errors.js';

/** A message that the service accepted. */
export interface SendResult {
  ok: true;
  /** For EventBridge, the event id. */
  messageId: string;
  /** On FIFO queues and topics. */
  sequenceNumber?: string;
  /** Where the payload is, if it was offloaded. */
  payload?: { bucket: string; key: string };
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
}

export function sendFailure<Input>(index: number, input: Input, error: Error): SendFailure<Input> {
  return Object.defineProperty({ ok: false as const, index, input, error }, 'input', { enumerable: false });
}

/** Some messages of a batch or a stream were not sent. */
export class BatchSendError<Input = unknown> extends LargeMessageError {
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

export function blockedByGroup(): SendError {
  return new SendError(
    'GROUP_BLOCKED',
    'The message was not sent because an earlier one of its FIFO group failed. Send them again, in order.',
  );
}
