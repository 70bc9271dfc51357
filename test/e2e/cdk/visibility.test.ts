import { expect, test } from '@jest/globals';
import { Duration } from 'aws-cdk-lib';
import { CfnEventSourceMapping, Function as LambdaFunction } from 'aws-cdk-lib/aws-lambda';
import { SqsEventSource } from 'aws-cdk-lib/aws-lambda-event-sources';
import { LargeMessageQueue } from 'sqs-large-message/cdk';
import { newFunction, newPipe, newStack, QUEUE_ARN, resources, warnings } from './stacks.js';

const { seconds } = Duration;
const slow = (stack, id = 'Reader') => newFunction(stack, id, { timeout: seconds(100) });
const mappingOf = (stack) => stack.node.findAll().find((child) => child instanceof CfnEventSourceMapping);
const ownSource = (queue, window) =>
  new SqsEventSource(queue, { reportBatchItemFailures: true, maxBatchingWindow: seconds(window) });
const imported = (stack) => LambdaFunction.fromFunctionName(stack, 'Imported', 'reader');

const SLOW_CONSUMERS = [
  [
    'an overridden timeout',
    5400,
    (stack, orders) => {
      const handler = newFunction(stack);
      orders.addConsumer(handler);
      handler.node.defaultChild.addPropertyOverride('Timeout', 900);
    },
  ],
  [
    'a batching window that is set after addConsumer',
    318,
    (stack, orders) => {
      orders.addConsumer(newFunction(stack));
      mappingOf(stack).maximumBatchingWindowInSeconds = 300;
    },
  ],
  [
    'an overridden batching window',
    318,
    (stack, orders) => {
      orders.addConsumer(newFunction(stack));
      mappingOf(stack).addPropertyOverride('MaximumBatchingWindowInSeconds', 300);
    },
  ],
  [
    'an imported function’s own mapping',
    5700,
    (stack, { queue }) => imported(stack).addEventSource(ownSource(queue, 300)),
  ],
  [
    'a function of the app that is imported again',
    610,
    (stack, { queue }) =>
      LambdaFunction.fromFunctionArn(stack, 'Same', slow(stack).functionArn).addEventSource(
        ownSource(queue, 10),
      ),
  ],
  ['a pipe’s target', 600, (stack, { queue }) => newPipe(stack, queue, { target: slow(stack).functionArn })],
  [
    'a pipe’s window, enrichment and target',
    1220,
    (stack, { queue }) =>
      newPipe(stack, queue, {
        sourceParameters: { sqsQueueParameters: { maximumBatchingWindowInSeconds: 20 } },
        enrichment: slow(stack, 'Enricher').functionArn,
        target: slow(stack).functionArn,
      }),
  ],
];

test.each(SLOW_CONSUMERS)('fits the visibility timeout to %s', (_name, expected, connect) => {
  const stack = newStack();
  connect(stack, new LargeMessageQueue(stack, 'Orders'));
  expect(resources(stack, 'SQS::Queue').OrdersQueue.VisibilityTimeout).toBe(expected);
});

test.each(SLOW_CONSUMERS)('refuses a visibility timeout that is too short for %s', (_name, _fit, connect) => {
  const stack = newStack();
  connect(stack, new LargeMessageQueue(stack, 'Orders', { visibilityTimeout: seconds(30) }));
  expect(() => warnings(stack)).toThrow(/is 30 s, but .* can hold a message for/);
});

test('only warns of a visibility timeout that may be enough for an imported function’s own mapping', () => {
  const stack = newStack();
  const { queue } = new LargeMessageQueue(stack, 'Orders', { visibilityTimeout: seconds(60) });
  imported(stack).addEventSource(ownSource(queue, 10));
  expect(warnings(stack)).toEqual(['visibilityTimeout']);
});

test.each([
  ['a queue', () => ({ target: QUEUE_ARN })],
  [
    'a function that it does not wait for',
    (stack) => ({
      target: slow(stack).functionArn,
      targetParameters: { lambdaFunctionParameters: { invocationType: 'FIRE_AND_FORGET' } },
    }),
  ],
])('leaves the visibility timeout alone for a pipe to %s', (_name, propsOf) => {
  const stack = newStack();
  newPipe(stack, new LargeMessageQueue(stack, 'Orders').queue, propsOf(stack));
  expect([resources(stack, 'SQS::Queue').OrdersQueue.VisibilityTimeout, warnings(stack)]).toEqual([30, []]);
});
