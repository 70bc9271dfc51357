import type { SQSRecord } from 'aws-lambda';
import { classifyError } from '../base/classify-error.js';
import { describeError, type NonRetryableError, RetryLaterError } from '../base/errors.js';
import { messageOf } from '../message/in-flight.js';
import { logFieldsOf } from '../message/log-fields.js';
import type { Failure } from '../message/outcome.js';
import { writeFailure } from '../pointer/failure-attribute.js';
import { isSameQueue } from '../queue/address.js';
import type { QueueAccess } from '../queue/queue-access.js';
import { isDropped } from '../reading/payload-error.js';
import { errorFields, safeText } from '../telemetry/error-fields.js';
import type { ProcessingSettings } from './processing-options.js';

/** Decides what follows a failure, and sends the message to the dead-letter queue if that is it. Never rejects. */
export async function afterFailure(
  record: SQSRecord,
  failure: Failure,
  settings: ProcessingSettings,
  queues: QueueAccess,
  signal: AbortSignal,
): Promise<Failure> {
  const message = messageOf(record);
  const { deadLetterQueueUrl, log } = settings;
  const { error } = failure;
  // Its host has given it up, or found that another consumer may have it.
  if (message.hasEnded && message.isHeldByConsumer) return failure;
  if (isDropped(error, message, settings)) return { ...failure, fate: 'dropped' };
  if (error instanceof RetryLaterError) return { ...failure, retryAfterSeconds: error.delaySeconds };
  // In its own queue a copy would go round for ever, or on a FIFO queue be dropped as a duplicate.
  const hasTarget = deadLetterQueueUrl && !isSameQueue(deadLetterQueueUrl, record.eventSourceARN);
  if (classifyError(error).next === 'dead-letter' && hasTarget) {
    // A send that seems to fail may have arrived.
    message.keepPayload();
    try {
      const queue = await queues.open(deadLetterQueueUrl, signal);
      await queue.sendDeadLetter(record, message.original, failureAttribute(record, failure));
      message.end('dead-lettered');
      return { ...failure, fate: 'dead-lettered' };
    } catch (thrown) {
      const fields = { ...logFieldsOf(message), reason: describeError(thrown) };
      await log('error', 'A record could not be sent to the dead-letter queue.', fields);
    }
  }
  return { ...failure, retryAfterSeconds: await delayFor(record, failure, settings) };
}

function failureAttribute({ eventSourceARN, messageId }: SQSRecord, { error, elide }: Failure): string {
  const { code, message } = error as NonRetryableError;
  return writeFailure({ source: eventSourceARN, messageId, code, reason: safeText(message, elide) });
}

async function delayFor(
  record: SQSRecord,
  { error, elide }: Failure,
  { backoff, log, logErrorMessages }: ProcessingSettings,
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
    ...logFieldsOf(messageOf(record)),
    ...fields,
  });
  return undefined;
}
