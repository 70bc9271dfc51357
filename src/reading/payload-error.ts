import { FailedProcessingLargePayloadError } from '../base/errors.js';
import type { ReceivedMessage } from '../message/received-message.js';
import { type S3Location, uriOf } from '../pointer/pointer.js';
import type { Found, Malformed } from '../pointer/recognise.js';
import { PayloadFault, toFault, undecodable } from '../store/payload-fault.js';
import type { ReadSettings } from './read-options.js';

/** The public error for whatever stopped a payload from being read. */
export function payloadError(
  message: ReceivedMessage,
  { formats, s3 }: ReadSettings,
  thrown: unknown,
): FailedProcessingLargePayloadError {
  if (thrown instanceof FailedProcessingLargePayloadError) return thrown;
  const { code, message: predicate, cause } = toFault(thrown, s3);
  const pointer = message.findPointer(formats)?.pointer;
  const location = pointer?.location;
  const subject = pointer ? `Payload ${location ? `${uriOf(location)} ` : ''}of message` : 'Message';
  return new FailedProcessingLargePayloadError(`${subject} ${message.id} ${predicate}`, {
    code,
    messageId: message.id,
    ...location,
    ...(cause === undefined ? {} : { cause }),
  });
}

/** Whether this failure means that the record is acknowledged unread. */
export function isDropped(error: unknown, { id }: ReceivedMessage, settings: ReadSettings): boolean {
  return (
    settings.dropMissing &&
    error instanceof FailedProcessingLargePayloadError &&
    error.code === 'PAYLOAD_MISSING' &&
    error.messageId === id
  );
}

export function overBudget(): PayloadFault {
  return new PayloadFault(
    'MEMORY_BUDGET_EXCEEDED',
    "does not fit in memory beside the others of its batch. If this is frequent, lower the batch size or raise maxBatchBytes or the function's memory.",
  );
}

export function isOverBudget(error: unknown): boolean {
  return error instanceof FailedProcessingLargePayloadError && error.code === 'MEMORY_BUDGET_EXCEEDED';
}

export function isUnavailable(error: unknown): boolean {
  return error instanceof FailedProcessingLargePayloadError && error.code === 'PAYLOAD_UNAVAILABLE';
}

/** Throws for a pointer that must not be followed. */
export function admitted(found: Found | Malformed, { allowedBuckets }: ReadSettings): Found {
  if (!found.pointer) throw new PayloadFault('POINTER_INVALID', `${found.problem}.`);
  if (found.pointer.location) checkLocation(found.pointer.location, allowedBuckets);
  return found;
}

function checkLocation({ bucket, key }: S3Location, allowedBuckets: readonly string[] | undefined): void {
  // The SDK picks the host from an ARN, and in any other name a slash would blur bucket and key.
  if (!/^([\w.-]+$|arn:)/.test(bucket)) {
    throw new PayloadFault(
      allowedBuckets ? 'BUCKET_NOT_ALLOWED' : 'POINTER_INVALID',
      'does not name a valid bucket. Check the sender.',
    );
  }
  if (!allowedBuckets) return;
  // S3 takes ".." literally, but a proxy on the way may not.
  const climbs = key.split('/').includes('..');
  const admits = (entry: string): boolean =>
    !climbs && (entry === bucket || (entry.startsWith(`${bucket}/`) && `${bucket}/${key}`.startsWith(entry)));
  if (!allowedBuckets.some(admits)) {
    throw new PayloadFault(
      'BUCKET_NOT_ALLOWED',
      'is outside allowedBuckets. Add it there if you trust the sender.',
    );
  }
}

/** Senders count sizes in different ways, and some write 1 as a flag, so only an empty object is surely not the payload. */
export function checkNotEmptied({ statedBytes }: Found, sizeBytes: number | undefined): void {
  if (sizeBytes !== 0 || !(statedBytes > 1)) return;
  throw undecodable(
    `is empty, although the message gives its size as ${statedBytes} bytes. Check the sender's upload.`,
  );
}
