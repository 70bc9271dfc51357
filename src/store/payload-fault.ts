import { isClockSkew, isTransientOnceSetUp, statusOf } from '../aws/failure.js';
import { kmsAdvice } from '../aws/kms.js';
import { describeError, type PayloadErrorCode, toError } from '../base/errors.js';
import type { ReadAccess, Transport } from './transport.js';

/** Why a payload cannot be read. The message completes the sentence "Payload X of message Y …". */
export class PayloadFault extends Error {
  declare readonly code: PayloadErrorCode;

  constructor(code: PayloadErrorCode, predicate: string, cause?: unknown) {
    super(predicate, { cause });
    this.code = code;
  }
}

export function unavailable(predicate: string, cause?: unknown): PayloadFault {
  return new PayloadFault('PAYLOAD_UNAVAILABLE', predicate, cause);
}

export function undecodable(predicate: string, cause?: unknown): PayloadFault {
  return new PayloadFault('PAYLOAD_UNDECODABLE', predicate, cause);
}

/** For bytes that cannot be unpacked. */
export function notValid(encoding: string, reason: string, cause?: unknown): PayloadFault {
  return undecodable(`is not valid ${encoding} (${reason}). Check the sender.`, cause);
}

/** Whether another download may succeed. */
export function mayDownloadAgain(error: unknown, s3?: Transport): boolean {
  return !(error instanceof PayloadFault) && !s3?.isSetupError?.(error) && isTransientOnceSetUp(error);
}

/** Explains an error from S3 or the network. */
export function toFault(error: unknown, s3: ReadAccess): PayloadFault {
  if (error instanceof PayloadFault) return error;
  const { name, message } = toError(error);
  if (name === 'NoSuchKey') {
    return new PayloadFault(
      'PAYLOAD_MISSING',
      'does not exist. It expired, or was deleted after another delivery of this message or by another subscriber.',
      error,
    );
  }
  if (name === 'InvalidObjectState') {
    return unavailable(
      "is archived. Restore it with RestoreObject, and keep archive storage classes out of the sender's putObjectOptions and the bucket's lifecycle rules.",
      error,
    );
  }
  if (statusOf(error) === 400 && /stored using a form of Server Side Encryption/i.test(message)) {
    return unavailable(
      "is encrypted with a customer-provided key (SSE-C), which readers do not send. Use SSE-KMS or SSE-S3 in the sender's putObjectOptions.",
      error,
    );
  }
  if (statusOf(error) === 403 && !isClockSkew(error)) {
    return new PayloadFault(
      'PAYLOAD_ACCESS_DENIED',
      `is missing or access is denied (${name}). Check s3:GetObject and kms:Decrypt. Without s3:ListBucket S3 answers 403 for a missing key.`,
      error,
    );
  }
  return unavailable(
    `could not be downloaded (${describeError(error)}).${s3.adviceFor(error)}${kmsAdvice(error, 'receive', 'bucket')}`,
    error,
  );
}
