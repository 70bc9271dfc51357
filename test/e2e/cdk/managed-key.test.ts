import { expect, test } from '@jest/globals';
import { CfnRule } from 'aws-cdk-lib/aws-events';
import { Alias, Key } from 'aws-cdk-lib/aws-kms';
import { CfnSubscription, Topic } from 'aws-cdk-lib/aws-sns';
import { SqsSubscription } from 'aws-cdk-lib/aws-sns-subscriptions';
import { Queue, QueueEncryption } from 'aws-cdk-lib/aws-sqs';
import { LargeMessageQueue } from 'sqs-large-message/cdk';
import { newStack, QUEUE_ARN, warnings } from './stacks.js';

const managedAlias = (stack) => ({ encryptionKey: Alias.fromAliasName(stack, 'Key', 'alias/aws/sqs') });
const importedQueues = (stack, keyArn) => ({
  queue: Queue.fromQueueAttributes(stack, 'Old', { queueArn: QUEUE_ARN, keyArn }),
  deadLetterQueue: Queue.fromQueueArn(stack, 'Dead', `${QUEUE_ARN}-dead`),
});

const subscribe = (stack, { queue }) => new Topic(stack, 'Topic').addSubscription(new SqsSubscription(queue));
// CDK's own subscription refuses QueueEncryption.KMS_MANAGED, though not the same key by its alias.
const subscribeBare = (stack, { queue }) =>
  new CfnSubscription(stack, 'Subscription', {
    topicArn: new Topic(stack, 'Topic').topicArn,
    protocol: 'sqs',
    endpoint: queue.queueArn,
  });
const catchFailures = (stack, { deadLetterQueue }) =>
  new Topic(stack, 'Topic').addSubscription(
    new SqsSubscription(new Queue(stack, 'Other'), { deadLetterQueue }),
  );
const target =
  (props) =>
  (stack, { queue }) =>
    new CfnRule(stack, 'Rule', {
      eventPattern: { source: ['shop'] },
      targets: [{ id: 'orders', arn: queue.queueArn, ...props }],
    });

test.each([
  ['its alias and a subscription', managedAlias, subscribe, ['managedKey']],
  ['its alias and a rule', managedAlias, target(), ['managedKey']],
  ['its alias and a subscription’s failed deliveries', managedAlias, catchFailures, ['managedKey']],
  [
    'an existing queue and a bare subscription',
    (stack) => ({ queue: new Queue(stack, 'Old', { encryption: QueueEncryption.KMS_MANAGED }) }),
    subscribeBare,
    ['managedKey'],
  ],
  [
    'an imported queue that knows its key',
    (stack) => importedQueues(stack, 'arn:aws:kms:eu-west-1:111122223333:alias/aws/sqs'),
    subscribeBare,
    ['managedKey'],
  ],
  [
    'an imported queue whose key is stated',
    (stack) => ({ ...importedQueues(stack), ...managedAlias(stack) }),
    subscribe,
    ['managedKey'],
  ],
  ['no service that sends', managedAlias, () => {}, []],
  [
    'a rule that sends under a role',
    managedAlias,
    target({ roleArn: 'arn:aws:iam::111122223333:role/rule' }),
    [],
  ],
])(
  'the AWS managed key is a warning only where a service needs it: %s',
  (_name, propsOf, connect, expected) => {
    const stack = newStack();
    connect(stack, new LargeMessageQueue(stack, 'Orders', propsOf(stack)));
    expect(warnings(stack)).toEqual(expected);
  },
);

test.each([
  ['SSE-SQS', () => ({})],
  ['a customer managed key', (stack) => ({ encryptionKey: new Key(stack, 'Key') })],
])('a subscription to a queue under %s is no warning', (_name, propsOf) => {
  const stack = newStack();
  subscribe(stack, new LargeMessageQueue(stack, 'Orders', propsOf(stack)));
  expect(warnings(stack)).toEqual([]);
});
