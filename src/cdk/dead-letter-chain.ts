import type { CfnQueue, IQueue, Queue } from 'aws-cdk-lib/aws-sqs';
import { comparableText } from './references.js';
import { queuesWithArns } from './resource-names.js';
import { overridesOf, resourceOf } from './template.js';

/** The ARN in a queue's redrive policy, as comparable text. */
export function redriveTargetOf(queue: IQueue): string {
  const resource = resourceOf<CfnQueue>(queue);
  if (!resource) return '';
  const overrides = overridesOf<{ RedrivePolicy?: object }>(resource);
  if ('RedrivePolicy' in overrides && !overrides.RedrivePolicy) return '';
  const policy = { ...resource.redrivePolicy, ...overrides.RedrivePolicy };
  return comparableText(queue, policy.deadLetterTargetArn);
}

/** The dead-letter queue that a queue of this app was made with, or that its redrive policy has named since. */
export function deadLetterQueueOf(queue: IQueue): IQueue | undefined {
  const target = redriveTargetOf(queue);
  if (!target) return undefined;
  const madeWith = (queue as Queue).deadLetterQueue?.queue;
  if (madeWith && comparableText(madeWith, madeWith.queueArn) === target) return madeWith;
  return queuesWithArns(queue, [target])[0];
}

/** A queue, its dead-letter queue, that one's dead-letter queue, and so on. */
export function chainFrom(first: IQueue): IQueue[] {
  const chain = new Set([first]);
  for (const queue of chain) chain.add(deadLetterQueueOf(queue) ?? queue);
  return [...chain];
}
