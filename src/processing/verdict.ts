import type { SQSRecord } from 'aws-lambda';
import { describeError, isError, toError } from '../base/errors.js';
import { originOf } from '../base/logging.js';
import { type Claim, isDropped } from '../message/claim.js';
import type { QueueAccess } from '../queue/queue-access.js';
import { receiveCountOf } from './backoff.js';
import type { ProcessingSettings } from './processing-options.js';

/** What becomes of a record whose run threw. All but `failed` are acknowledged. */
export interface Verdict {
  fate: 'failed' | 'dropped' | 'dead-lettered';
  /** When it should come back. Absent: when its visibility time-out ends. */
  retryAfterSeconds?: number | undefined;
}

/** Decides, and sends the message to the dead-letter queue if that is the decision. Never rejects. */
export async function judge(
  claim: Claim,
  error: Error,
  settings: ProcessingSettings,
  queues: QueueAccess,
  signal: AbortSignal,
): Promise<Verdict> {
  const record = claim.view.record as SQSRecord;
  const { deadLetterQueueUrl, log } = settings;
  if (isDropped(error, claim, settings)) return { fate: 'dropped' };
  if (isError(error, 'RetryLaterError')) return { fate: 'failed', retryAfterSeconds: error.delaySeconds };
  if (isError(error, 'NonRetryableError') && deadLetterQueueUrl) {
    claim.delivery.keep = true;
    try {
      await (await queues.open(deadLetterQueueUrl, signal)).sendCopy(record, claim.delivery.original);
      return { fate: 'dead-lettered' };
    } catch (thrown) {
      const fields = { messageId: record.messageId, reason: describeError(thrown) };
      await log('error', 'A record could not be sent to the dead-letter queue.', fields);
    }
  }
  return { fate: 'failed', retryAfterSeconds: await delayFor(record, error, settings) };
}

async function delayFor(
  record: SQSRecord,
  error: Error,
  { backoff, log }: ProcessingSettings,
): Promise<number | undefined> {
  if (!backoff) return undefined;
  let fields: Record<string, unknown> = {};
  try {
    const seconds = backoff(receiveCountOf(record), record, error);
    if (typeof seconds === 'number' && seconds >= 0) return seconds;
  } catch (thrown) {
    fields = originOf(toError(thrown));
  }
  await log('warn', 'backoff threw, or gave no number of 0 or more. The visibility time-out applies.', {
    messageId: record.messageId,
    ...fields,
  });
  return undefined;
}
