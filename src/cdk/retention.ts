import type { CfnQueue, IQueue } from 'aws-cdk-lib/aws-sqs';
import { daysToKeepPayloads } from '../queue/payload-days.js';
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

/** The days for which a message may need its payload. `others` are further queues that get the same pointers. */
export function payloadDays(own: Queues, props: LargeMessageQueueProps, others: IQueue[] = []): number {
  const chains = [
    chainFrom(own.queue),
    [own.queue, ...chainFrom(own.deadLetterQueue)],
    ...others.map(chainFrom),
  ];
  const periodsOf = (chain: IQueue[]): number[] =>
    chain.map((queue) => retentionSeconds(queue, own, props) ?? LONGEST_RETENTION_SECONDS);
  return Math.max(...chains.map((chain) => daysToKeepPayloads(periodsOf(chain), props.redrives)));
}
