import { FailedProcessingLargePayloadError, isError } from '../base/errors.js';
import type { ReceivedMessage } from '../message/received-message.js';
import { uriOf } from '../pointer/pointer.js';
import { PayloadFault, toFault } from '../store/payload-fault.js';
import type { ReadSettings } from './read-options.js';

/** The public error for whatever stopped a payload from being read. */
export function payloadError(
  message: ReceivedMessage,
  { formats }: ReadSettings,
  thrown: unknown,
): FailedProcessingLargePayloadError {
  if (isError(thrown, 'FailedProcessingLargePayloadError')) return thrown;
  const { code, message: predicate, cause } = toFault(thrown);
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
    isError(error, 'FailedProcessingLargePayloadError') &&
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
  return isError(error, 'FailedProcessingLargePayloadError') && error.code === 'MEMORY_BUDGET_EXCEEDED';
}

export function isUnavailable(error: unknown): boolean {
  return isError(error, 'FailedProcessingLargePayloadError') && error.code === 'PAYLOAD_UNAVAILABLE';
}
