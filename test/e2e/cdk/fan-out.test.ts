import { describe, expect, test } from '@jest/globals';
import { Annotations, Duration } from 'aws-cdk-lib';
import { Rule } from 'aws-cdk-lib/aws-events';
import { SqsQueue } from 'aws-cdk-lib/aws-events-targets';
import { Bucket } from 'aws-cdk-lib/aws-s3';
import { FilterOrPolicy, SubscriptionFilter, Topic } from 'aws-cdk-lib/aws-sns';
import { SqsSubscription } from 'aws-cdk-lib/aws-sns-subscriptions';
import { Queue } from 'aws-cdk-lib/aws-sqs';
import { LargeMessageQueue } from 'sqs-large-message/cdk';
import { expirationDays, newPipe, newStack, warnings } from './stacks.js';

const { days, hours } = Duration;
const isOrder = SubscriptionFilter.stringFilter({ allowlist: ['order'] });

function subscribe(stack, queues, props = {}) {
  const topic = new Topic(stack, 'Topic');
  for (const queue of queues) topic.addSubscription(new SqsSubscription(queue, props));
}

function target(stack, queues, { pattern, ...props } = {}) {
  const rule = new Rule(stack, 'Rule', { eventPattern: { source: ['shop'], ...pattern } });
  for (const queue of queues) rule.addTarget(new SqsQueue(queue, props));
}

const filteredPipe = (stack, queue, pattern) =>
  newPipe(stack, queue, {
    sourceParameters: { filterCriteria: { filters: [{ pattern: JSON.stringify(pattern) }] } },
  });

describe.each([
  [
    'a subscription',
    (stack, queue) =>
      subscribe(stack, [queue], { filterPolicyWithMessageBody: { type: FilterOrPolicy.filter(isOrder) } }),
    (stack, queue) => subscribe(stack, [queue], { filterPolicy: { type: isOrder } }),
  ],
  [
    'a rule',
    (stack, queue) => target(stack, [queue], { pattern: { detail: { type: ['order'] } } }),
    (stack, queue) => target(stack, [queue], { pattern: { detailType: ['order'] } }),
  ],
  [
    'a pipe',
    (stack, queue) => filteredPipe(stack, queue, { body: { type: ['order'] } }),
    (stack, queue) => filteredPipe(stack, queue, { messageAttributes: { type: { stringValue: ['order'] } } }),
  ],
])('%s', (_name, filterOnBody, filterOtherwise) => {
  test('that filters on the body is a warning', () => {
    const stack = newStack();
    filterOnBody(stack, new LargeMessageQueue(stack, 'Orders').queue);
    new LargeMessageQueue(stack, 'Unrelated');
    expect(warnings(stack)).toEqual(['bodyFilter']);
  });

  test('that filters on the body can be acknowledged', () => {
    const stack = newStack();
    const orders = new LargeMessageQueue(stack, 'Orders');
    filterOnBody(stack, orders.queue);
    Annotations.of(orders).acknowledgeWarning('sqs-large-message:bodyFilter');
    expect(warnings(stack)).toEqual([]);
  });

  test('that filters on something else is no warning', () => {
    const stack = newStack();
    filterOtherwise(stack, new LargeMessageQueue(stack, 'Orders').queue);
    expect(warnings(stack)).toEqual([]);
  });
});

describe.each([
  [
    'a subscription’s dead-letter queue',
    (stack, own, other) => subscribe(stack, [own], { deadLetterQueue: other }),
  ],
  ['another subscriber', (stack, own, other) => subscribe(stack, [own, other])],
  ['a target’s dead-letter queue', (stack, own, other) => target(stack, [own], { deadLetterQueue: other })],
  ['another target', (stack, own, other) => target(stack, [own, other])],
])('%s that keeps messages longer', (_name, connect) => {
  const build = (props) => {
    const stack = newStack();
    const short = { retentionPeriod: hours(1), deadLetterRetentionPeriod: days(1) };
    const { queue } = new LargeMessageQueue(stack, 'Orders', { ...short, ...props });
    connect(stack, queue, new Queue(stack, 'Other', { retentionPeriod: days(14) }));
    return stack;
  };

  test('lengthens the lifecycle rule', () => {
    const stack = build({});
    expect([expirationDays(stack), warnings(stack)]).toEqual([29, []]);
  });

  test('than a stated payloadExpiration is a warning', () => {
    expect(warnings(build({ payloadExpiration: days(5) }))).toEqual(['payloadExpiration']);
  });
});

test.each([
  ['buckets of their own are warned', () => ({}), ['sharedRule', 'sharedRule']],
  ['one bucket are not warned', ({ bucket }) => ({ bucket }), []],
])('targets of one rule with %s', (_name, propsAfter, expected) => {
  const stack = newStack();
  const first = new LargeMessageQueue(stack, 'Orders');
  target(stack, [first.queue, new LargeMessageQueue(stack, 'Audit', propsAfter(first)).queue]);
  expect(warnings(stack)).toEqual(expected);
});

describe('a second construct on one queue', () => {
  const build = (propsOf) => {
    const stack = newStack();
    const first = new LargeMessageQueue(stack, 'Orders');
    new LargeMessageQueue(stack, 'Second', { queue: first.queue, ...propsOf(stack, first) });
    return stack;
  };
  const byName = (stack, name) => ({
    bucket: Bucket.fromBucketName(stack, 'Imported', name),
    payloadExpiration: days(37),
  });

  test.each([
    ['the queue', () => ({})],
    ['an import of it', (stack, { queue }) => ({ queue: Queue.fromQueueArn(stack, 'Same', queue.queueArn) })],
  ])('is refused with another bucket, given %s', (_name, propsOf) => {
    expect(() => warnings(build(propsOf))).toThrow(/Shop\/Second has the same queue, but another bucket/);
  });

  test.each([
    ['the same bucket', (_stack, { bucket }) => ({ bucket }), []],
    ['an import of that bucket', (stack, { bucket }) => byName(stack, bucket.bucketName), []],
    ['a narrower prefix', (_stack, { bucket }) => ({ bucket, keyPrefix: 'b/' }), ['sharedQueue']],
    [
      'a bucket that may be the same',
      (stack) => byName(stack, 'shop-ordersbucket-1a2b3c'),
      ['sharedQueue', 'sharedQueue'],
    ],
  ])('is accepted with %s', (_name, propsOf, expected) => {
    expect(warnings(build(propsOf))).toEqual(expected);
  });
});
