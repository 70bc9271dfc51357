import { Stack } from 'aws-cdk-lib';
import type { CfnBucket, IBucket } from 'aws-cdk-lib/aws-s3';
import type { CfnQueue, IQueue } from 'aws-cdk-lib/aws-sqs';
import type { IConstruct } from 'constructs';
import { comparableText } from './references.js';
import { resourceOf } from './template.js';

/** The ways in which another resource of the app can name a queue, as comparable text. */
export function arnsOf(queue: IQueue): string[] {
  const resource = resourceOf<CfnQueue>(queue);
  if (!resource) return [comparableText(queue, queue.queueArn)];
  const stack = Stack.of(resource);
  const byName = [resource.attrQueueName, resource.queueName]
    .map((name) => comparableText(queue, name))
    .filter(Boolean)
    .map((name) => stack.formatArn({ service: 'sqs', resource: name }));
  return [resource.attrArn, ...byName].map((arn) => comparableText(queue, arn));
}

const isQueue = (construct: IConstruct): construct is IQueue => 'grantConsumeMessages' in construct;

/** The queues that the app defines under the ARNs, which are given as comparable text. */
export function queuesWithArns(member: IConstruct, arns: string[]): IQueue[] {
  const queues = member.node.root.node.findAll().filter(isQueue);
  return queues.filter((queue) => resourceOf(queue) && arnsOf(queue).some((arn) => arns.includes(arn)));
}

/** The ways in which another resource of the app can name a bucket, as comparable text. */
export function bucketNamesOf(bucket: IBucket): string[] {
  const names = [bucket.bucketName, resourceOf<CfnBucket>(bucket)?.bucketName];
  return names.map((name) => comparableText(bucket, name)).filter(Boolean);
}

/** Whether two constructs stand for one resource, as one that the app defines and an import of it do. */
function areOne<Kind extends IConstruct>(one: Kind, other: Kind, namesOf: (of: Kind) => string[]): boolean {
  if (resourceOf(one) && resourceOf(other)) return resourceOf(one) === resourceOf(other);
  return namesOf(one).some((name) => namesOf(other).includes(name));
}

export const areOneQueue = (one: IQueue, other: IQueue): boolean => areOne(one, other, arnsOf);
export const areOneBucket = (one: IBucket, other: IBucket): boolean => areOne(one, other, bucketNamesOf);
