import { shareInstances } from './process-wide.js';

/** The base of every error that this library throws. */
export abstract class LargeMessageError extends Error {
  static {
    shareInstances(LargeMessageError, 'LargeMessageError');
  }

  /** Stays the same from release to release, unlike `message`. */
  abstract readonly code: string;
}

/** An option is misspelt or has a wrong value, or the library was called in a way that cannot work. */
export class ConfigurationError extends LargeMessageError {
  static {
    shareInstances(ConfigurationError, 'ConfigurationError');
  }

  override readonly name = 'ConfigurationError';
  readonly code = 'INVALID_CONFIGURATION';
}

/** Why a payload could not be read. */
export type PayloadErrorCode =
  | 'POINTER_INVALID'
  | 'BUCKET_NOT_ALLOWED'
  | 'PAYLOAD_MISSING'
  | 'PAYLOAD_ACCESS_DENIED'
  | 'PAYLOAD_UNAVAILABLE'
  | 'PAYLOAD_UNDECODABLE'
  | 'PAYLOAD_TOO_LARGE'
  | 'MEMORY_BUDGET_EXCEEDED';

interface PayloadErrorDetails extends ErrorOptions {
  code: PayloadErrorCode;
  messageId: string;
  bucket?: string;
  key?: string;
}

/** A message's payload could not be read. */
export class FailedProcessingLargePayloadError extends LargeMessageError {
  static {
    shareInstances(FailedProcessingLargePayloadError, 'FailedProcessingLargePayloadError');
  }

  override readonly name = 'FailedProcessingLargePayloadError';
  declare readonly code: PayloadErrorCode;
  /** The message that holds the pointer. */
  declare readonly messageId: string;
  /** Absent when the message names no object. */
  declare readonly bucket: string | undefined;
  /** Absent when the message names no object. */
  declare readonly key: string | undefined;

  constructor(message: string, details: PayloadErrorDetails) {
    super(message, details);
    this.code = details.code;
    this.messageId = details.messageId;
    this.bucket = details.bucket;
    this.key = details.key;
  }
}

/** A record was not run, or not run to its end. It returns to the queue. */
export class UnfinishedRecordError extends LargeMessageError {
  static {
    shareInstances(UnfinishedRecordError, 'UnfinishedRecordError');
  }

  override readonly name = 'UnfinishedRecordError';
  declare readonly code: 'GROUP_BLOCKED' | 'OUT_OF_TIME' | 'STOPPED';

  constructor(code: UnfinishedRecordError['code'], message: string) {
    super(message);
    this.code = code;
  }
}

/** Throw it from a record handler to send the message to `deadLetterQueueUrl`. Its message is logged. */
export class NonRetryableError extends LargeMessageError {
  static {
    shareInstances(NonRetryableError, 'NonRetryableError');
  }

  override readonly name = 'NonRetryableError';
  /** `BODY_INVALID` when the body failed parsing or validation. */
  declare readonly code: 'NON_RETRYABLE' | 'BODY_INVALID';

  constructor(
    message = 'The record cannot succeed.',
    options: ErrorOptions & { code?: NonRetryableError['code'] } = {},
  ) {
    super(message, options);
    this.code = options.code ?? 'NON_RETRYABLE';
  }
}

/** Throw it from a record handler to get the message again after a delay of your choice. */
export class RetryLaterError extends LargeMessageError {
  static {
    shareInstances(RetryLaterError, 'RetryLaterError');
  }

  override readonly name = 'RetryLaterError';
  readonly code = 'RETRY_LATER';
  /** Cut down, when applied, to what is left of SQS's 12 hours. */
  declare readonly delaySeconds: number;

  constructor(delaySeconds: number, options: ErrorOptions & { message?: string } = {}) {
    if (typeof delaySeconds !== 'number' || !(delaySeconds >= 0)) {
      throw new ConfigurationError(
        'RetryLaterError takes a delay in seconds, 0 or more, as its first argument.',
      );
    }
    super(options.message ?? `The handler asked for a retry in ${delaySeconds} s.`, options);
    this.delaySeconds = delaySeconds;
  }
}

/** Stands for a thrown value that is not an error, which is its `cause`. */
export class ThrownValueError extends Error {}

/** Gives anything that was thrown the shape of an error. Never throws. */
export function toError(thrown: unknown): Error {
  // The name is read too, because every caller goes on to read it.
  const { message } =
    tryReading(() => ({ name: (thrown as Error).name, message: (thrown as Error).message })) ?? {};
  return typeof message === 'string'
    ? (thrown as Error)
    : new ThrownValueError('A value that is not an Error was thrown; see `cause`.', { cause: thrown });
}

/** A thrown value may have getters that throw, or parts that cannot be turned into text. */
export function tryReading<Value>(read: () => Value): Value | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}

/** One line about an error from AWS or the network. */
export function describeError(thrown: unknown): string {
  const { name, message, code } = toError(thrown) as NodeJS.ErrnoException;
  return `${name}: ${message || code}`;
}

/**
 * Ends a run before its handler, without failing its message: the consumer keeps the message hidden, and gives it
 * another turn. Only middleware ever sees it.
 */
export class Postponement extends Error {
  static {
    shareInstances(Postponement, 'Postponement');
  }

  override readonly name = 'Postponement';
  declare readonly delayMs: number;

  constructor(message: string, delayMs = 0) {
    super(message);
    this.delayMs = delayMs;
  }
}
