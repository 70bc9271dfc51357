import { describe, expect, test } from '@jest/globals';
import { Rule } from 'aws-cdk-lib/aws-events';
import { SqsQueue } from 'aws-cdk-lib/aws-events-targets';
import { FilterCriteria } from 'aws-cdk-lib/aws-lambda';
import { SqsEventSource } from 'aws-cdk-lib/aws-lambda-event-sources';
import { FilterOrPolicy, SubscriptionFilter, Topic } from 'aws-cdk-lib/aws-sns';
import { SqsSubscription } from 'aws-cdk-lib/aws-sns-subscriptions';
import { LargeMessageQueue } from 'sqs-large-message/cdk';
import { newFunction, newPipe, newStack, resources, warnings } from './stacks.js';

const ANY = ['a'];
const isAny = FilterOrPolicy.filter(SubscriptionFilter.stringFilter({ allowlist: ANY }));

const direct = () => {};
const subscribed = (props) => (stack, queue) =>
  new Topic(stack, 'Topic').addSubscription(new SqsSubscription(queue, props));
const targeted = (pattern) => (stack, queue) =>
  new Rule(stack, 'Rule', { eventPattern: { source: ['shop'], ...pattern }, targets: [new SqsQueue(queue)] });

/** The warnings of a queue that `feed` fills, and whose consumer has the filters. */
function synthesize(patterns, feed = direct, keepFields = ['kind', 'customer']) {
  const stack = newStack();
  const orders = new LargeMessageQueue(stack, 'Orders', { keepFields });
  feed(stack, orders.queue);
  const filters = patterns.map((pattern) => FilterCriteria.filter(pattern));
  orders.addConsumer(newFunction(stack), filters.length > 0 ? { filters } : {});
  return warnings(stack);
}

describe('a mapping may filter on', () => {
  test.each([
    ['kept fields', { kind: ANY, customer: ANY }, direct],
    ['what is inside a kept field', { customer: { country: ANY } }, direct],
    ['kept fields under $or', { $or: [{ kind: ANY }, { customer: ANY }] }, direct],
    ['the absence of a kept field', { kind: [{ exists: false }] }, direct],
    ['a kept field behind a raw subscription', { kind: ANY }, subscribed({ rawMessageDelivery: true })],
    ['an SNS envelope', { MessageAttributes: { kind: { Value: ANY } } }, subscribed()],
    ['an event, and a kept field of its detail', { 'detail-type': ANY, detail: { kind: ANY } }, targeted()],
  ])('%s', (_name, body, feed) => {
    expect(synthesize([{ body }], feed)).toEqual([]);
  });
});

describe('a mapping is refused for a filter on', () => {
  test.each([
    ['a kept field and another', [{ body: { kind: ANY, size: ANY } }], direct, /lacks "size"\./],
    [
      'another field in a second filter',
      [{ body: { kind: ANY } }, { body: { size: ANY } }],
      direct,
      /"size"/,
    ],
    ['another field under $or', [{ body: { $or: [{ kind: ANY }, { size: ANY }] } }], direct, /"size"/],
    [
      'another body under $or',
      [{ $or: [{ body: { kind: ANY } }, { body: { size: ANY } }] }],
      direct,
      /"size"/,
    ],
    ['a kept name inside another field', [{ body: { order: { kind: ANY } } }], direct, /"order"/],
    ['the absence of another field', [{ body: { size: [{ exists: false }] } }], direct, /"size"/],
    ['plain text', [{ body: [{ prefix: 'a' }] }], direct, /the payload's text/],
    ['a detail that no rule explains', [{ body: { detail: { kind: ANY } } }], direct, /"detail"/],
    ['another field of an event’s detail', [{ body: { detail: { size: ANY } } }], targeted(), /"size"/],
    ['a kept field, as if a topic added no envelope', [{ body: { kind: ANY } }], subscribed(), /raw message/],
    [
      'a kept field, as if a rule added no envelope',
      [{ body: { kind: ANY } }],
      targeted(),
      /inside "detail"/,
    ],
    [
      'a kept field in an SNS envelope',
      [{ body: { Message: { kind: ANY } } }],
      subscribed(),
      /use raw message delivery/,
    ],
    [
      'an envelope that raw delivery leaves out',
      [{ body: { TopicArn: ANY } }],
      subscribed({ rawMessageDelivery: true }),
      /"TopicArn"/,
    ],
  ])('%s', (_name, patterns, feed, reason) => {
    expect(() => synthesize(patterns, feed)).toThrow(reason);
  });

  test('the text of an SNS envelope, even if a field of that name is kept', () => {
    expect(() => synthesize([{ body: { Message: ANY } }], subscribed(), ['Message'])).toThrow(
      /in an envelope/,
    );
  });

  test('a field that is not kept, on the dead-letter queue, with advice that a mapping can follow', () => {
    const stack = newStack();
    const { deadLetterQueue } = new LargeMessageQueue(stack, 'Orders');
    const filters = [FilterCriteria.filter({ body: { kind: ANY } })];
    newFunction(stack).addEventSource(
      new SqsEventSource(deadLetterQueue, { reportBatchItemFailures: true, filters }),
    );
    expect(() => warnings(stack)).toThrow(
      /"keepFields", here and in every sender, or filter in the handler\./,
    );
  });
});

test('a queue that a topic and direct senders share may have a filter for each', () => {
  expect(synthesize([{ body: { TopicArn: ANY } }, { body: { kind: ANY } }], subscribed())).toEqual([]);
});

test.each([
  ['a field that an event or its payload may have', { body: { source: ANY } }, targeted(), ['bodyFilter']],
  ['attributes', { messageAttributes: { kind: { stringValue: ANY } } }, direct, ['mappingFilter']],
])('a mapping’s filter on %s is a warning', (_name, pattern, feed, expected) => {
  expect(synthesize([pattern], feed)).toEqual(expected);
});

describe.each([
  ['a subscription', (field) => subscribed({ filterPolicyWithMessageBody: { kind: isAny, [field]: isAny } })],
  ['a rule', (field) => targeted({ detail: { kind: ANY, [field]: ANY } })],
  [
    'a pipe',
    (field) => (stack, queue) => {
      const pattern = JSON.stringify({ body: { kind: ANY, [field]: ANY } });
      newPipe(stack, queue, { sourceParameters: { filterCriteria: { filters: [{ pattern }] } } });
    },
  ],
])('%s', (_name, filterOn) => {
  test('that filters on kept fields is no warning', () => {
    expect(synthesize([], filterOn('customer'))).toEqual([]);
  });

  test('that filters on one more field is a warning', () => {
    expect(synthesize([], filterOn('size'))).toEqual(['bodyFilter']);
  });
});

test('senders get the list, and readers do not', () => {
  const stack = newStack();
  const orders = new LargeMessageQueue(stack, 'Orders', { keepFields: ['kind', 'customer'] });
  orders.grantSend(newFunction(stack, 'Sender'));
  orders.grantUpload(newFunction(stack, 'Publisher'), { environmentPrefix: 'ORDERS_' });
  orders.addConsumer(newFunction(stack));
  const { Sender, Publisher, Reader } = resources(stack, 'Lambda::Function');
  expect(Sender.Environment.Variables.PAYLOAD_KEEP_FIELDS).toBe('kind,customer');
  expect(Publisher.Environment.Variables.ORDERS_PAYLOAD_KEEP_FIELDS).toBe('kind,customer');
  expect(Reader.Environment.Variables).not.toHaveProperty('PAYLOAD_KEEP_FIELDS');
});

test.each([
  ['the same fields are not warned', ['customer', 'kind'], []],
  ['fewer fields are warned', ['kind'], ['keepFields']],
  ['no fields are warned', undefined, ['keepFields']],
])('subscribers of one topic whose publishers learn %s', (_name, keepFields, expected) => {
  const stack = newStack();
  const topic = new Topic(stack, 'Topic');
  const first = new LargeMessageQueue(stack, 'Orders', { keepFields: ['kind', 'customer'] });
  const second = new LargeMessageQueue(stack, 'Audit', { bucket: first.bucket, keepFields });
  for (const { queue } of [first, second]) topic.addSubscription(new SqsSubscription(queue));
  new LargeMessageQueue(stack, 'Unrelated');
  expect(warnings(stack)).toEqual(expected);
});

test.each([['kind'], [[]], [['']], [['kind,customer']]])('keepFields of %j are refused', (keepFields) => {
  expect(() => new LargeMessageQueue(newStack(), 'Orders', { keepFields })).toThrow(
    /"keepFields" must be a list .* without a comma/,
  );
});
