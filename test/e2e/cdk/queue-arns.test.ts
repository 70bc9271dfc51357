import { expect, test } from '@jest/globals';
import { App, Aws, CfnOutput, Fn, Stack, Stage } from 'aws-cdk-lib';
import { SqsEventSource } from 'aws-cdk-lib/aws-lambda-event-sources';
import { Queue } from 'aws-cdk-lib/aws-sqs';
import { LargeMessageQueue } from 'sqs-large-message/cdk';
import { newFunction, newStack } from './stacks.js';

const env = { account: '111122223333', region: 'eu-west-1' };
const BY_NAME = `arn:${Aws.PARTITION}:sqs:${Aws.REGION}:${Aws.ACCOUNT_ID}:orders`;
const mapTo = (stack, arn) =>
  newFunction(stack).addEventSource(new SqsEventSource(Queue.fromQueueArn(stack, 'Same', arn)));

test.each([
  [
    'its generated name',
    {},
    (stack, queue) => stack.formatArn({ service: 'sqs', resource: queue.queueName }),
  ],
  ['exportValue', {}, (stack, queue) => stack.exportValue(queue.queueArn)],
  [
    'a named export',
    {},
    (stack, queue) => {
      new CfnOutput(stack, 'Arn', { value: queue.queueArn, exportName: 'orders' });
      return Fn.importValue('orders');
    },
  ],
  ['pseudo parameters', { queueName: 'orders' }, () => BY_NAME],
])('refuses a mapping without partial failures that names the queue by %s', (_name, props, arnOf) => {
  const app = new App();
  const stack = new Stack(app, 'Shop', { env });
  mapTo(new Stack(app, 'Other', { env }), arnOf(stack, new LargeMessageQueue(stack, 'Orders', props).queue));
  expect(() => app.synth()).toThrow(/lacks ReportBatchItemFailures/);
});

test('accepts such a mapping on a queue of the same name in another region', () => {
  const app = new App();
  new LargeMessageQueue(new Stack(app, 'Shop', { env }), 'Orders', { queueName: 'orders' });
  mapTo(new Stack(app, 'Other', { env: { ...env, region: 'us-east-1' } }), BY_NAME);
  expect(() => app.synth()).not.toThrow();
});

test('accepts such a mapping on a queue of the same name in another stage', () => {
  const app = new App();
  new LargeMessageQueue(newStack(new Stage(app, 'Test')), 'Orders', { queueName: 'orders' });
  mapTo(newStack(new Stage(app, 'Live')), BY_NAME);
  expect(() => app.synth()).not.toThrow();
});

test('accepts such a mapping on a queue with the same logical id in another stack', () => {
  const app = new App();
  const [stack, other] = [newStack(app), newStack(app, 'Other')];
  new LargeMessageQueue(stack, 'Orders', { queue: new Queue(stack, 'Old') });
  mapTo(other, new Queue(other, 'Old').queueArn);
  expect(() => app.synth()).not.toThrow();
});

test('accepts an export whose own name is imported', () => {
  const stack = newStack(new App());
  new LargeMessageQueue(stack, 'Orders');
  mapTo(stack, Fn.importValue('OtherQueue'));
  new CfnOutput(stack, 'Url', { value: 'x', exportName: `${Fn.importValue('Prefix')}-url` });
  expect(() => Stage.of(stack).synth()).not.toThrow();
});
