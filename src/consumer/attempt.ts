import { classifyError } from '../base/classify-error.js';
import { FailedProcessingLargePayloadError, UnfinishedRecordError } from '../base/errors.js';
import type { ReceivedMessage } from '../message/received-message.js';

/** One run of one message. */
export interface Attempt {
  message: ReceivedMessage;
  error: Error | undefined;
  durationMs: number;
}

/** What an outage can take away. */
export type Dependency = 'handler' | 'payloads';

/** What a failure may be owed to, other than the message itself or our own housekeeping. */
export function blamedFor({ message, error }: Attempt): Dependency | undefined {
  if (!error || message.hasEnded) return undefined;
  if (error instanceof FailedProcessingLargePayloadError)
    return ['PAYLOAD_UNAVAILABLE', 'PAYLOAD_ACCESS_DENIED'].includes(error.code) ? 'payloads' : undefined;
  if (error instanceof UnfinishedRecordError && error.code === 'OUT_OF_TIME')
    return isInS3(message) && !message.payload ? 'payloads' : 'handler';
  const { cause, next } = classifyError(error);
  return cause === 'handler' && next === 'retry' ? 'handler' : undefined;
}

/** Whether an attempt shows that this works. A small message says nothing about S3. */
export function vouchesFor(attempt: Attempt, dependency: Dependency): boolean {
  const { message, error } = attempt;
  if (dependency === 'handler') return !error;
  const isRead = !(error instanceof FailedProcessingLargePayloadError) && message.payload !== undefined;
  return isRead && isInS3(message);
}

export function isInS3(message: ReceivedMessage): boolean {
  return message.findPointer()?.pointer?.location !== undefined;
}
