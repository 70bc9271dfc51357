import { Token } from 'aws-cdk-lib';
import type { IBucket } from 'aws-cdk-lib/aws-s3';
import { fanOutOf } from './fan-out.js';
import { type Queues, reachableQueues } from './queues.js';
import { areOneBucket, areOneQueue, arnsOf } from './resource-names.js';
import { resourceOf } from './template.js';

/** A construct's queues, and where their payloads are. */
export interface QueuesAndBucket extends Queues {
  path: string;
  bucket: IBucket;
  keyPrefix: string;
  keepFields: readonly string[];
}

/** Whether one construct's grants cover the other's payloads. */
const canRead = (reader: QueuesAndBucket, owner: QueuesAndBucket): boolean =>
  areOneBucket(reader.bucket, owner.bucket) && owner.keyPrefix.startsWith(reader.keyPrefix);

/** An imported bucket could be one whose name is only known at deployment. */
function canCompare(one: IBucket, other: IBucket): boolean {
  const both = [one, other];
  return (
    areOneBucket(one, other) ||
    both.every(resourceOf) ||
    !both.some(({ bucketName }) => Token.isUnresolved(bucketName))
  );
}

/** Why the consumers of another construct on one of the queues could not read the payloads. */
export function sharingFaults(own: QueuesAndBucket, all: QueuesAndBucket[]): string[] {
  const [, ...deadLetterQueues] = reachableQueues(own);
  return all
    .filter((other) => !canRead(other, own))
    .flatMap((other) => {
      const fault = (relation: string): string =>
        `${other.path} ${relation} another bucket or "keyPrefix", so it could not read the payloads. Give it the same ones.`;
      if (deadLetterQueues.includes(other.queue)) return fault('takes over its messages, but has');
      const isCertain = !canRead(own, other) && canCompare(own.bucket, other.bucket);
      return isCertain && areOneQueue(own.queue, other.queue) ? fault('has the same queue, but') : [];
    });
}

/** A publisher learns the fields from one construct on a topic or rule, and its pointers reach them all. */
export function keepFieldsWarning(own: QueuesAndBucket, all: QueuesAndBucket[]): string {
  if (own.keepFields.length === 0) return '';
  const targets = fanOutOf(own.queue).map(({ targetArn }) => targetArn);
  return all
    .filter(({ queue }) => arnsOf(queue).some((arn) => targets.includes(arn)))
    .flatMap(({ path, keepFields }) => {
      const lacking = own.keepFields.filter((field) => !keepFields.includes(field));
      if (lacking.length === 0) return [];
      return `It shares a topic or a rule with ${path}, whose senders are not told to keep ${lacking.join(', ')}. Give both the same "keepFields".`;
    })
    .join(' ');
}

/** No faults, as a topic or a rule may carry only small messages, and only one construct on a queue may send. */
export function sharingWarnings(own: QueuesAndBucket, all: QueuesAndBucket[]): Map<string, string> {
  const warnings = new Map<string, string>();
  const subscribers = fanOutOf(own.queue);
  for (const other of all.filter((candidate) => !canRead(own, candidate))) {
    const warn = (id: string, shared: string): void => {
      warnings.set(
        id,
        `It shares a ${shared} with ${other.path}, but has another bucket or "keyPrefix", so it could not read the payloads stored there. Give both the same ones.`,
      );
    };
    if (reachableQueues(other).some((queue) => areOneQueue(own.queue, queue))) warn('sharedQueue', 'queue');
    const arns = arnsOf(other.queue);
    for (const { kind } of subscribers.filter(({ targetArn }) => arns.includes(targetArn)))
      warn(kind === 'topic' ? 'sharedTopic' : 'sharedRule', kind);
  }
  return warnings;
}
