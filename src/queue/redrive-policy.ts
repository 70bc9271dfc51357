import { isObject, parseJson } from '../base/json.js';

/** Where SQS moves a message that has used up its receives. */
export interface NextQueue {
  arn: string;
  /** What it is to the person who reads the log. */
  role: 'dead-letter queue' | "ladder's next level";
}

/** `Infinity` without a policy, and `undefined` for one that cannot be read. SQS writes the count as text or as a number. */
export function maxReceiveCountOf(policy: string | undefined): number | undefined {
  if (!policy) return Number.POSITIVE_INFINITY;
  const json = parseJson(policy);
  const count = isObject(json) ? Number(json.maxReceiveCount ?? 10) : Number.NaN;
  return Number.isInteger(count) && count > 0 ? count : undefined;
}

export function targetArnOf(policy: string | undefined): string | undefined {
  const json = parseJson(policy ?? '');
  return isObject(json) && typeof json.deadLetterTargetArn === 'string'
    ? json.deadLetterTargetArn
    : undefined;
}

/** A ladder's queues differ only in the number that ends their names. */
export function nextQueueOf(policy: string | undefined, queueUrl: string): NextQueue | undefined {
  const arn = targetArnOf(policy);
  if (arn === undefined) return undefined;
  const [, prefix, level, suffix = ''] = /([^/]+-level-)(\d+)(\.fifo)?$/.exec(queueUrl) ?? [];
  const isLevel = prefix && arn.endsWith(`:${prefix}${Number(level) + 1}${suffix}`);
  return { arn, role: isLevel ? "ladder's next level" : 'dead-letter queue' };
}
