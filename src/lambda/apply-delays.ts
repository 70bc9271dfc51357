import type { SQSRecord } from 'aws-lambda';
import { groupBy } from '../base/concurrent.js';
import { describeError } from '../base/errors.js';
import type { Log } from '../base/logging.js';
import type { Claim } from '../message/claim.js';
import type { QueueAccess } from '../queue/queue-access.js';
import { toVisibilitySeconds } from '../queue/visibility.js';

/** Hides failed records for their delay. A change that fails is a warning. */
export async function applyDelays(
  claims: readonly Claim[],
  delaysSeconds: readonly (number | undefined)[],
  heldMs: number,
  { queues, log }: { queues: QueueAccess; log: Log },
  signal: AbortSignal,
): Promise<void> {
  const delayed: { record: SQSRecord; seconds: number }[] = [];
  for (const [index, { view, delivery }] of claims.entries()) {
    const seconds = delaysSeconds[index];
    if (seconds === undefined) continue;
    if (delivery.retryAfter) delivery.retryAfter(seconds);
    else delayed.push({ record: view.record as SQSRecord, seconds });
  }
  for (const [arn, members] of groupBy(delayed, ({ record }) => record.eventSourceARN)) {
    const changes = members.map(({ record, seconds }) => ({
      ReceiptHandle: record.receiptHandle,
      VisibilityTimeout: toVisibilitySeconds(seconds, heldMs),
    }));
    const errors = await queues.open(arn, signal).then(
      (queue) => queue.changeVisibility(changes),
      (error: unknown) => members.map(() => error),
    );
    for (const [index, { record }] of members.entries()) {
      if (!errors[index]) continue;
      const fields = { messageId: record.messageId, reason: describeError(errors[index]) };
      await log('warn', 'A back-off could not be applied. The visibility time-out applies.', fields);
    }
  }
}
