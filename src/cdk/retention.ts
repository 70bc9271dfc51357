import type { CfnQueue, IQueue } from 'aws-cdk-lib/aws-sqs';
import { chainFrom } from './dead-letter-chain.js';
import type { LargeMessageQueueProps } from './props.js';
import type { Queues } from './queues.js';
import { comparable } from './references.js';
import { knownNumber, knownSeconds, overridesOf, resourceOf } from './template.js';

export const DAY_SECONDS = 86_400;
const DEFAULT_RETENTION_SECONDS: number = 4 * DAY_SECONDS;
export const LONGEST_RETENTION_SECONDS: number = 14 * DAY_SECONDS;

/** How long a queue keeps a message, if that is known. The settings speak for a construct's imported queues. */
export function retentionSeconds(
  queue: IQueue,
  own: Queues,
  props: LargeMessageQueueProps,
): number | undefined {
  const resource = resourceOf<CfnQueue>(queue);
  if (!resource) {
    if (queue === own.queue) return knownSeconds(props.retentionPeriod);
    return queue === own.deadLetterQueue ? knownSeconds(props.deadLetterRetentionPeriod) : undefined;
  }
  // Rendering the queue would fit its visibility timeout, which is slow when done for each subscriber of a topic.
  const { MessageRetentionPeriod } = {
    MessageRetentionPeriod: resource.messageRetentionPeriod,
    ...overridesOf<object>(resource),
  };
  return knownNumber(comparable(resource, MessageRetentionPeriod) ?? DEFAULT_RETENTION_SECONDS);
}

/**
 * The days for which a message may need its payload, and one to spare. Retention periods add up: SQS restarts
 * a message's age when it dead-letters it from a FIFO queue, and our own dead-letter copy is a new message on
 * either kind. A redrive starts it all again. `others` are further queues that get the same pointers.
 */
export function payloadDays(own: Queues, props: LargeMessageQueueProps, others: IQueue[] = []): number {
  const chains = [
    chainFrom(own.queue),
    [own.queue, ...chainFrom(own.deadLetterQueue)],
    ...others.map(chainFrom),
  ];
  const total = (chain: IQueue[]): number =>
    chain.reduce((sum, queue) => sum + (retentionSeconds(queue, own, props) ?? LONGEST_RETENTION_SECONDS), 0);
  const seconds = Math.max(...chains.map(total));
  return Math.ceil((seconds * (1 + (props.redrives ?? 1))) / DAY_SECONDS) + 1;
}
