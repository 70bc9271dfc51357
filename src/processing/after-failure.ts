import type { SQSRecord } from 'aws-lambda';
import { describeError, isError, type NonRetryableError } from '../base/errors.js';
import { messageOf } from '../message/tracked-records.js';
import { writeFailure } from '../pointer/failure-attribute.js';
import { isSameQueue } from '../queue/address.js';
import type { QueueAccess } from '../queue/queue-access.js';
import { isDropped } from '../reading/payload-error.js';
import type { Elide } from '../telemetry/elide-bodies.js';
import { errorFields, safeText } from '../telemetry/error-fields.js';
import type { ProcessingSettings } from './processing-options.js';

/** What becomes of a record that did not succeed. All but `failed` are deleted from their queue. */
export interface Failure {
  fate: 'failed' | 'dropped' | 'dead-lettered';
  error: Error;
  /** When it should come back. Absent: when its visibility timeout ends. */
  retryAfterSeconds?: number | undefined;
}

/** Decides, and sends the message to the dead-letter queue if that is the decision. Never rejects. */
export async function afterFailure(
  record: SQSRecord,
  error: Error,
  settings: ProcessingSettings,
  queues: QueueAccess,
  signal: AbortSignal,
  elide: Elide,
): Promise<Failure> {
  const message = messageOf(record);
  const { deadLetterQueueUrl, log } = settings;
  // Its host has given it up, or found that another consumer may have it.
  if (message.hasEnded && message.isHeldByConsumer) return { fate: 'failed', error };
  if (isDropped(error, message, settings)) return { fate: 'dropped', error };
  if (isError(error, 'RetryLaterError'))
    return { fate: 'failed', error, retryAfterSeconds: error.delaySeconds };
  // In its own queue a copy would go round for ever, or on a FIFO queue be dropped as a duplicate.
  const hasTarget = deadLetterQueueUrl && !isSameQueue(deadLetterQueueUrl, record.eventSourceARN);
  if (isError(error, 'NonRetryableError') && hasTarget) {
    // A send that seems to fail may have arrived.
    message.keepPayload();
    try {
      const queue = await queues.open(deadLetterQueueUrl, signal);
      await queue.sendDeadLetter(record, message.original, failureOf(record, error, elide));
      message.end('dead-lettered');
      return { fate: 'dead-lettered', error };
    } catch (thrown) {
      const fields = { messageId: record.messageId, reason: describeError(thrown) };
      await log('error', 'A record could not be sent to the dead-letter queue.', fields);
    }
  }
  return { fate: 'failed', error, retryAfterSeconds: await delayFor(record, error, settings, elide) };
}

function failureOf(
  { eventSourceARN, messageId }: SQSRecord,
  { code, message }: NonRetryableError,
  elide: Elide,
): string {
  return writeFailure({ source: eventSourceARN, messageId, code, reason: safeText(message, elide) });
}

async function delayFor(
  record: SQSRecord,
  error: Error,
  { backoff, log, logErrorMessages }: ProcessingSettings,
  elide: Elide,
): Promise<number | undefined> {
  if (!backoff) return undefined;
  let fields: Record<string, unknown> = {};
  try {
    const seconds = backoff(messageOf(record).receiveCount, record, error);
    if (typeof seconds === 'number' && seconds >= 0) return seconds;
  } catch (thrown) {
    fields = errorFields(thrown, logErrorMessages, elide);
  }
  await log('warn', 'backoff threw, or gave no number of 0 or more. The visibility timeout applies.', {
    messageId: record.messageId,
    ...fields,
  });
  return undefined;
}
