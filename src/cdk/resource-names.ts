import { Stack } from 'aws-cdk-lib';
import type { CfnQueue, IQueue } from 'aws-cdk-lib/aws-sqs';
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
