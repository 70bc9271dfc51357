import { Stack } from 'aws-cdk-lib';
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

/** The queue that the app defines under an ARN, which is given as comparable text. */
export function queueWithArn(member: IConstruct, arn: string): IQueue | undefined {
  const queues = member.node.root.node.findAll().filter(isQueue);
  return queues.find((queue) => resourceOf(queue) && arnsOf(queue).includes(arn));
}
