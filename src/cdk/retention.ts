import type { IQueue } from 'aws-cdk-lib/aws-sqs';
import type { LargeMessageQueueProps } from './props.js';
import { chainFrom, type Queues } from './queues.js';
import { knownNumber, knownSeconds, render } from './template.js';

export const DAY_SECONDS = 86_400;
const DEFAULT_RETENTION_SECONDS: number = 4 * DAY_SECONDS;
export const LONGEST_RETENTION_SECONDS: number = 14 * DAY_SECONDS;

/** How long a queue keeps a message, if that is known. `stated` speaks for an imported queue. */
export function retentionSeconds(
  queue: IQueue,
  stated?: LargeMessageQueueProps['retentionPeriod'],
): number | undefined {
  const rendered = render<{ MessageRetentionPeriod?: unknown }>(queue);
  if (!rendered) return knownSeconds(stated);
  return knownNumber(rendered.Properties?.MessageRetentionPeriod ?? DEFAULT_RETENTION_SECONDS);
}

/**
 * The days for which a message may need its payload, and one to spare. Retention periods add up: SQS restarts
 * a message's age when it dead-letters it from a FIFO queue, and our own dead-letter copy is a new message on
 * either kind. A redrive starts it all again.
 */
export function payloadDays({ queue, deadLetterQueue }: Queues, props: LargeMessageQueueProps): number {
  const [, ...further] = chainFrom(deadLetterQueue);
  const periods = [
    retentionSeconds(queue, props.retentionPeriod),
    retentionSeconds(deadLetterQueue, props.deadLetterRetentionPeriod),
    ...further.map((next) => retentionSeconds(next)),
  ];
  const seconds = periods.reduce<number>((sum, period) => sum + (period ?? LONGEST_RETENTION_SECONDS), 0);
  return Math.ceil((seconds * (1 + (props.redrives ?? 1))) / DAY_SECONDS) + 1;
}
