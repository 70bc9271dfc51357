import { toError } from '../base/errors.js';
import { isSetupError } from './unsent-request.js';

interface SdkError {
  name?: string;
  code?: string;
  $metadata?: { httpStatusCode?: number; attempts?: number };
}

/** The HTTP status with which AWS answered, if it did. */
export function statusOf(error: unknown): number | undefined {
  return (error as SdkError | undefined)?.$metadata?.httpStatusCode;
}

/** Whether AWS answered and declined to act. After a 5xx, or no answer, it may have acted. */
export function wasDeclined(error: unknown): boolean {
  const status = statusOf(error) ?? 0;
  return status >= 300 && status < 500;
}

/** Whether the SDK repeated the request behind this error or response. */
export function wasRepeated(outcome: unknown): boolean {
  return ((outcome as SdkError | undefined)?.$metadata?.attempts ?? 1) > 1;
}

/** Whether an error name or entry code asks the caller to slow down. */
export function isThrottling(code: string | undefined): boolean {
  return /Throttl|SlowDown|TooManyRequests|RequestLimitExceeded/i.test(code ?? '');
}

/** Whether SQS knows no such queue. The SDK's releases and protocols name that in two ways. */
export function isMissingQueue(error: unknown): boolean {
  return /QueueDoesNotExist|NonExistentQueue/.test(toError(error).name);
}

export function isMissingBucket(error: unknown): boolean {
  return toError(error).name === 'NoSuchBucket';
}

/** Whether a policy refused the request, be it the service's or that of its KMS key. */
export function isAccessDenied(error: unknown): boolean {
  return /AccessDenied/.test(toError(error).name);
}

/** Whether the time of the signature was refused. The client has then set its offset by the answer. */
export function isClockSkew(error: unknown): boolean {
  const { name, message } = toError(error);
  return (
    /^Request(TimeTooSkewed|Expired|InTheFuture)/.test(name) ||
    /^Signature (expired|not yet current)/.test(message)
  );
}

/** Whether OpenSSL refused to make a digest, as it does with MD5 on a FIPS host. */
export function isDigestUnavailable(error: unknown): boolean {
  return /^ERR_OSSL_EVP_(UNSUPPORTED|DISABLED_FOR_FIPS)/.test((error as SdkError | undefined)?.code ?? '');
}

/** Whether the same request may succeed if it is made again. */
export function isTransient(error: unknown): boolean {
  return !isSetupError(error) && isTransientOnceSetUp(error);
}

/** The same for a client that lacks nothing. */
export function isTransientOnceSetUp(error: unknown): boolean {
  const name = (error as SdkError | undefined)?.name;
  if (isDigestUnavailable(error)) return false;
  if (!wasDeclined(error) || isClockSkew(error)) return true;
  return [408, 429].includes(statusOf(error) ?? 0) || name === 'RequestTimeout' || isThrottling(name);
}
