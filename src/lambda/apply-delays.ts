import type { SQSRecord } from 'aws-lambda';
import { groupBy } from '../base/concurrent.js';
import { describeError } from '../base/errors.js';
import { messageOf } from '../message/in-flight.js';
import { logFieldsOf } from '../message/log-fields.js';
import type { Outcome } from '../message/outcome.js';
import type { QueueAccess } from '../queue/queue-access.js';
import { toVisibilitySeconds } from '../queue/visibility.js';
import type { Log } from '../telemetry/logging.js';

/** Hides failed records for their delay in seconds. A change that fails is a warning. */
export async function applyDelays(
  outcomes: ReadonlyMap<SQSRecord, Outcome>,
  heldMs: number,
  { queues, log }: { queues: QueueAccess; log: Log },
  signal: AbortSignal,
): Promise<void> {
  const delays = [...outcomes].flatMap(([record, outcome]): [SQSRecord, number][] =>
    outcome.fate === 'failed' && outcome.retryAfterSeconds !== undefined
      ? [[record, outcome.retryAfterSeconds]]
      : [],
  );
  // A consumer extends the message's visibility, and so must be the one to change it.
  const own = delays.filter(([record]) => !messageOf(record).isHeldByConsumer);
  for (const [record, seconds] of delays) messageOf(record).retryAfterSeconds = seconds;
  for (const [arn, members] of groupBy(own, ([record]) => record.eventSourceARN)) {
    const changes = members.map(([record, seconds]) => ({
      ReceiptHandle: record.receiptHandle,
      VisibilityTimeout: toVisibilitySeconds(seconds, heldMs),
    }));
    const errors = await queues.open(arn, signal).then(
      (queue) => queue.changeVisibility(changes),
      (error: unknown) => members.map(() => error),
    );
    for (const [index, [record]] of members.entries()) {
      if (!errors[index]) continue;
      const fields = { ...logFieldsOf(messageOf(record)), reason: describeError(errors[index]) };
      await log('warn', 'A back-off could not be applied. The visibility timeout applies.', fields);
    }
  }
}
