import { describe, expect, test } from '@jest/globals';
import { CfnParameter, Duration } from 'aws-cdk-lib';
import { CfnEventSourceMapping, Function as LambdaFunction } from 'aws-cdk-lib/aws-lambda';
import { SqsEventSource } from 'aws-cdk-lib/aws-lambda-event-sources';
import { Queue } from 'aws-cdk-lib/aws-sqs';
import { LargeMessageQueue } from 'sqs-large-message/cdk';
import { newFunction, newPipe, newStack, QUEUE_ARN, resources, warnings } from './stacks.js';

const { hours, minutes, seconds } = Duration;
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

describe('with a durable function', () => {
  const durable = (stack, executionTimeout = minutes(10), id = 'Reader') =>
    newFunction(stack, id, { timeout: seconds(10), durableConfig: { executionTimeout } });
  const overridden = (stack, overrides) => {
    const handler = durable(stack);
    for (const [path, value] of Object.entries(overrides))
      handler.node.defaultChild.addPropertyOverride(path, value);
    return handler;
  };
  const parameter = (stack) => new CfnParameter(stack, 'Number', { type: 'Number' }).valueAsNumber;
  const outcome = (stack, id = 'OrdersQueue') => ({
    visibility: resources(stack, 'SQS::Queue')[id].VisibilityTimeout,
    warnings: warnings(stack),
  });

  test.each([
    ['its execution timeout', (stack) => durable(stack), 3600],
    ['that of the function behind an alias', (stack) => durable(stack).addAlias('live'), 3600],
    ['that of the function behind a version', (stack) => durable(stack).currentVersion, 3600],
    ['its own timeout, where that is the longer', (stack) => durable(stack, seconds(5)), 60],
    ['no more than a mapping can wait', (stack) => durable(stack, hours(24)), 32_400],
    [
      '15 minutes for a parameter',
      (stack) => overridden(stack, { 'DurableConfig.ExecutionTimeout': parameter(stack) }),
      5400,
    ],
    [
      '90 minutes for a parameter on Managed Instances',
      (stack) =>
        overridden(stack, {
          'DurableConfig.ExecutionTimeout': parameter(stack),
          'CapacityProviderConfig.LambdaManagedInstancesCapacityProviderConfig.CapacityProviderArn':
            'arn:aws:lambda:eu-west-1:111122223333:capacity-provider:large',
        }),
      32_400,
    ],
  ])('the visibility timeout fits %s', (_name, handlerOf, visibility) => {
    const stack = newStack();
    new LargeMessageQueue(stack, 'Orders').addConsumer(handlerOf(stack));
    expect(outcome(stack)).toEqual({ visibility, warnings: [] });
  });

  test('a pipe waits for the execution as well as for its other function', () => {
    const stack = newStack();
    newPipe(stack, new LargeMessageQueue(stack, 'Orders').queue, {
      enrichment: slow(stack, 'Enricher').functionArn,
      target: durable(stack, minutes(2)).functionArn,
    });
    expect(outcome(stack)).toEqual({ visibility: 1320, warnings: [] });
  });

  test.each([
    [60, ['executionTimeout', 'visibilityTimeout']],
    [619, ['executionTimeout', 'visibilityTimeout']],
    [620, ['visibilityTimeout']],
    [3620, []],
  ])('a stated visibility timeout of %i s is kept, with the warnings %j', (visibility, expected) => {
    const stack = newStack();
    const orders = new LargeMessageQueue(stack, 'Orders', { visibilityTimeout: seconds(visibility) });
    orders.addConsumer(durable(stack), { maxBatchingWindow: seconds(20) });
    expect(outcome(stack)).toEqual({ visibility, warnings: expected });
  });

  test('one that outlasts the dead-letter queue’s visibility timeout is a warning', () => {
    const stack = newStack();
    durable(stack).addEventSource(ownSource(new LargeMessageQueue(stack, 'Orders').deadLetterQueue, 0));
    expect(warnings(stack)).toEqual(['executionTimeout']);
  });

  test.each([
    ['a short retention period', () => ({ retentionPeriod: hours(1) }), 719, ['visibilityTimeout']],
    ['many receives', () => ({ maxReceiveCount: 1000 }), 345, ['executionTimeout', 'visibilityTimeout']],
    [
      'a retention period that is a parameter',
      (stack) => ({ retentionPeriod: seconds(parameter(stack)) }),
      3600,
      [],
    ],
  ])(
    'a failing message still reaches the dead-letter queue with %s',
    (_name, propsOf, visibility, expected) => {
      const stack = newStack();
      new LargeMessageQueue(stack, 'Orders', propsOf(stack)).addConsumer(durable(stack));
      expect(outcome(stack)).toEqual({ visibility, warnings: expected });
    },
  );

  test('an existing queue’s delay and overridden receives count towards that', () => {
    const stack = newStack();
    const queue = new Queue(stack, 'Old', { retentionPeriod: hours(2), deliveryDelay: seconds(200) });
    new LargeMessageQueue(stack, 'Orders', { queue }).addConsumer(durable(stack));
    queue.node.defaultChild.addPropertyOverride('RedrivePolicy.maxReceiveCount', 7);
    expect(outcome(stack, 'Old')).toEqual({ visibility: 999, warnings: ['visibilityTimeout'] });
  });
});
