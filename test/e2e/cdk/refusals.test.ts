import { describe, expect, test } from '@jest/globals';
import { App, CfnParameter, Duration, RemovalPolicy } from 'aws-cdk-lib';
import { Key } from 'aws-cdk-lib/aws-kms';
import { CfnEventSourceMapping, EventSourceMapping, FilterCriteria } from 'aws-cdk-lib/aws-lambda';
import { SqsEventSource } from 'aws-cdk-lib/aws-lambda-event-sources';
import { Bucket, StorageClass } from 'aws-cdk-lib/aws-s3';
import { Queue } from 'aws-cdk-lib/aws-sqs';
import { LargeMessageQueue } from 'sqs-large-message/cdk';
import { newFunction, newStack, QUEUE_ARN } from './stacks.js';

const { days, minutes, seconds } = Duration;
const orders = (stack, props) => new LargeMessageQueue(stack, 'Orders', props);
const withRule = (rule, props) => (stack) =>
  orders(stack, { bucket: new Bucket(stack, 'Data', { lifecycleRules: [rule] }), ...props });
const importedBucket = (stack) => Bucket.fromBucketName(stack, 'Data', 'payloads');
const importedQueue = (stack) => Queue.fromQueueArn(stack, 'Old', QUEUE_ARN);
const filterOn = (pattern) => ({ filters: [FilterCriteria.filter(pattern)] });
const ofKind = (kind) => filterOn({ messageAttributes: { kind: { stringValue: [kind] } } });
const withConsumers =
  (...options) =>
  (stack) => {
    const queue = orders(stack);
    for (const [index, each] of options.entries())
      queue.addConsumer(newFunction(stack, `Reader${index}`), each);
  };
const ownSource = (queue, props) => new SqsEventSource(queue, { reportBatchItemFailures: true, ...props });
const destroyedKey = (stack) => new Key(stack, 'Key', { removalPolicy: RemovalPolicy.DESTROY });

function synthesize(build) {
  const app = new App();
  build(newStack(app), app);
  app.synth();
}

describe('synthesis fails, and says why, for', () => {
  test.each([
    [
      'a short payloadExpiration',
      (stack) => orders(stack, { payloadExpiration: days(36) }),
      /expires payloads after 36 days, but a message can need its payload for 37 days/,
    ],
    [
      'a short rule of an existing bucket',
      withRule({ id: 'Tidy', expiration: days(7) }),
      /rule "Tidy" of Shop\/Data expires payloads after 7 days/,
    ],
    [
      'a short rule above the prefix',
      withRule({ prefix: 'a/', expiration: days(7) }, { keyPrefix: 'a/b/' }),
      /after 7 days/,
    ],
    [
      'a short rule below the prefix',
      withRule({ prefix: 'a/b/', expiration: days(7) }, { keyPrefix: 'a/' }),
      /"keyPrefix" outside it/,
    ],
    [
      'a rule that cuts payloadExpiration short',
      withRule({ expiration: days(50) }, { keyPrefix: 'a/', payloadExpiration: days(90) }),
      /after 50 days, but "payloadExpiration" is 90 days/,
    ],
    ['a rule with a date', withRule({ expirationDate: new Date('2040-01-01') }), /on a fixed date/],
    [
      'a rule that archives',
      withRule({ transitions: [{ storageClass: StorageClass.GLACIER, transitionAfter: days(1) }] }),
      /archives payloads after 1 day,/,
    ],
    [
      'a rule whose days are a parameter',
      (stack) =>
        orders(stack, {
          payloadExpiration: days(new CfnParameter(stack, 'Days', { type: 'Number' }).valueAsNumber),
        }),
      /not known at synthesis/,
    ],
    [
      'a rule added later',
      (stack) => orders(stack).bucket.addLifecycleRule({ expiration: days(2) }),
      /rule 2 of .* after 2 days/,
    ],
    [
      'a rule changed by an override',
      (stack) =>
        orders(stack).bucket.node.defaultChild.addPropertyOverride(
          'LifecycleConfiguration.Rules.0.ExpirationInDays',
          3,
        ),
      /after 3 days/,
    ],
    [
      'a bucket shared with a queue that needs less time',
      (stack) =>
        new LargeMessageQueue(stack, 'Long', {
          bucket: orders(stack).bucket,
          keyPrefix: 'long/',
          redrives: 2,
        }),
      /after 37 days, but .* 55 days/,
    ],
    [
      'an existing bucket with no rule for payloads',
      (stack) => orders(stack, { bucket: new Bucket(stack, 'Data') }),
      /No lifecycle rule .* "keyPrefix"/,
    ],
    [
      'an imported bucket of which nothing is stated',
      (stack) => orders(stack, { bucket: importedBucket(stack) }),
      /cannot be seen.* 37 days/,
    ],
    [
      'an imported bucket with a short rule',
      (stack) => orders(stack, { bucket: importedBucket(stack), payloadExpiration: days(5) }),
      /after 5 days/,
    ],
    [
      'a bucket that is emptied while the queue stays',
      (stack) => orders(stack, { queue: importedQueue(stack), removalPolicy: RemovalPolicy.DESTROY }),
      /would empty .* while Shop\/Old keeps/,
    ],
    [
      'a dead-letter queue that keeps less than its queue',
      (stack) => orders(stack, { deadLetterRetentionPeriod: days(1) }),
      /could expire on arrival/,
    ],
    [
      'such a dead-letter queue behind an imported queue of which nothing is stated',
      (stack) => orders(stack, { queue: importedQueue(stack), deadLetterQueue: new Queue(stack, 'Dead') }),
      /345600 s and the queue for up to 1209600 s.*could expire on arrival/,
    ],
    [
      'a key that is deleted while the messages stay',
      (stack) => orders(stack, { encryptionKey: destroyedKey(stack) }),
      /would delete the key Shop\/Key while Shop\/Orders\/Queue keeps/,
    ],
    [
      'such a key behind an alias',
      (stack) => orders(stack, { encryptionKey: destroyedKey(stack).addAlias('orders') }),
      /would delete the key Shop\/Key while/,
    ],
    [
      'such a key on imported resources',
      (stack) =>
        orders(stack, {
          queue: importedQueue(stack),
          deadLetterQueue: Queue.fromQueueArn(stack, 'Dead', `${QUEUE_ARN}-dead`),
          bucket: importedBucket(stack),
          payloadExpiration: days(60),
          encryptionKey: destroyedKey(stack),
        }),
      /would delete the key Shop\/Key while Shop\/Old keeps/,
    ],
    [
      'such a key on an existing bucket',
      (stack) =>
        orders(stack, {
          bucket: new Bucket(stack, 'Data', { encryptionKey: destroyedKey(stack) }),
          keyPrefix: '',
        }),
      /would delete the key Shop\/Key/,
    ],
    [
      'a dead-letter queue that is not the one in the queue’s redrive policy',
      (stack) => {
        const queue = new Queue(stack, 'Old');
        const deadLetterTargetArn = new Queue(stack, 'Real', { retentionPeriod: days(14) }).queueArn;
        queue.node.defaultChild.redrivePolicy = { deadLetterTargetArn, maxReceiveCount: 5 };
        orders(stack, { queue, deadLetterQueue: new Queue(stack, 'Dead') });
      },
      /already has/,
    ],
    [
      'a second construct that reads the dead-letter queue with another bucket',
      (stack) => new LargeMessageQueue(stack, 'Failed', { queue: orders(stack).deadLetterQueue }),
      /Shop\/Failed takes over its messages, but has another bucket/,
    ],
    [
      'such a construct with another prefix',
      (stack) => {
        const { deadLetterQueue, bucket } = orders(stack, { keyPrefix: 'a/' });
        new LargeMessageQueue(stack, 'Failed', { queue: deadLetterQueue, bucket, keyPrefix: 'b/' });
      },
      /Shop\/Failed takes over its messages/,
    ],
    [
      'a function on a mapping of its own that outlasts the visibility timeout',
      (stack) =>
        newFunction(stack, 'Reader', { timeout: seconds(25) }).addEventSource(
          ownSource(orders(stack, { visibilityTimeout: seconds(30) }).queue, {
            maxBatchingWindow: seconds(20),
          }),
        ),
      /is 30 s, but Shop\/Reader can hold a message for 45 s/,
    ],
    [
      'retention that ends before the attempts do',
      (stack) => orders(stack, { retentionPeriod: minutes(2) }),
      /expires before it reaches the dead-letter queue/,
    ],
    [
      'a visibility timeout that the function outlasts',
      (stack) =>
        orders(stack, { visibilityTimeout: seconds(70) }).addConsumer(
          newFunction(stack, 'Reader', { timeout: seconds(60) }),
          { maxBatchingWindow: seconds(20) },
        ),
      /is 70 s, but Shop\/Reader can hold a message for 80 s.* 380 s/,
    ],
    [
      'CDK’s default mapping',
      (stack) => newFunction(stack).addEventSource(new SqsEventSource(orders(stack).queue)),
      /lacks ReportBatchItemFailures/,
    ],
    [
      'such a mapping on the dead-letter queue, in another stack',
      (stack, app) =>
        newFunction(newStack(app, 'Other')).addEventSource(new SqsEventSource(orders(stack).deadLetterQueue)),
      /Other\/Reader.* lacks ReportBatchItemFailures/,
    ],
    [
      'such a mapping on an imported queue',
      (stack) =>
        orders(stack, { queue: importedQueue(stack) }) &&
        new CfnEventSourceMapping(stack, 'Raw', { functionName: 'reader', eventSourceArn: QUEUE_ARN }),
      /Shop\/Raw lacks/,
    ],
    [
      'turning partial failures off',
      (stack) => orders(stack).addConsumer(newFunction(stack), { reportBatchItemFailures: false }),
      /Lambda deletes the messages that failed/,
    ],
    [
      'a filter on the body',
      (stack) => orders(stack).addConsumer(newFunction(stack), filterOn({ body: { kind: ['a'] } })),
      /filters on the body/,
    ],
    [
      'a filter on the body that holds a token',
      (stack) =>
        orders(stack).addConsumer(newFunction(stack), filterOn({ body: { region: [stack.region] } })),
      /filters on the body/,
    ],
    [
      'two consumers with different filters',
      withConsumers(ofKind('a'), ofKind('b')),
      /Shop\/Reader0.* would have Lambda delete messages that Shop\/Reader1.* accepts/,
    ],
    [
      'a consumer with a filter beside one without',
      withConsumers({}, ofKind('b')),
      /Shop\/Reader1.* would have Lambda delete messages that Shop\/Reader0.* accepts/,
    ],
    [
      'CDK’s default mapping on an ARN that is built from the queue’s name',
      (stack) => {
        orders(stack, { queueName: 'orders' });
        const arn = stack.formatArn({ service: 'sqs', resource: 'orders' });
        newFunction(stack).addEventSource(new SqsEventSource(Queue.fromQueueArn(stack, 'Same', arn)));
      },
      /lacks ReportBatchItemFailures/,
    ],
    [
      'a mapping beside its function that outlasts the visibility timeout',
      (stack) =>
        new EventSourceMapping(stack, 'Mapping', {
          target: newFunction(stack, 'Reader', { timeout: seconds(25) }),
          eventSourceArn: orders(stack, { visibilityTimeout: seconds(30) }).queue.queueArn,
          reportBatchItemFailures: true,
          maxBatchingWindow: seconds(20),
        }),
      /is 30 s, but Shop\/Reader can hold a message for 45 s/,
    ],
    [
      'a function that outlasts the dead-letter queue’s visibility timeout',
      (stack) =>
        newFunction(stack, 'Reader', { timeout: seconds(25) }).addEventSource(
          ownSource(orders(stack).deadLetterQueue, { maxBatchingWindow: seconds(20) }),
        ),
      /of Shop\/Orders\/DeadLetterQueue is 30 s, but Shop\/Reader can hold a message for 45 s/,
    ],
    [
      'a variable that the function already has',
      (stack) =>
        orders(stack).grantSend(newFunction(stack, 'Sender', { environment: { QUEUE_URL: 'other' } })),
      /another value for QUEUE_URL/,
    ],
    [
      'two queues of one name, in two stacks, that set one variable',
      (stack, app) => {
        const handler = newFunction(newStack(app, 'Third'));
        for (const owner of [stack, newStack(app, 'Other')]) orders(owner).addConsumer(handler);
      },
      /another value for PAYLOAD_BUCKET.*environmentPrefix/,
    ],
    [
      'a misspelt setting',
      (stack) => orders(stack, { fiffo: true }),
      /LargeMessageQueue Shop\/Orders: there is no option "fiffo"/,
    ],
    ['a number for a Duration', (stack) => orders(stack, { retentionPeriod: 4 }), /must be a Duration/],
    ['a wildcard in the prefix', (stack) => orders(stack, { keyPrefix: 'a/*' }), /without \*/],
    ['a missing function', (stack) => orders(stack).addConsumer(), /must be a Lambda function/],
    ['a missing grantee', (stack) => orders(stack).grantSend(), /the grantee must be/],
    [
      'fifo with a standard queue',
      (stack) => orders(stack, { fifo: true, queue: new Queue(stack, 'Old') }),
      /"queue" must be a FIFO queue/,
    ],
    [
      'a setting that an existing queue would ignore',
      (stack) => orders(stack, { queue: new Queue(stack, 'Old'), retentionPeriod: days(1) }),
      /cannot change an existing queue/,
    ],
    [
      'expiring all of an existing bucket',
      withRule({ expiration: days(50) }, { payloadExpiration: days(40) }),
      /needs "keyPrefix"/,
    ],
    [
      'a second dead-letter queue',
      (stack) =>
        new LargeMessageQueue(stack, 'Again', {
          queue: orders(stack).queue,
          deadLetterQueue: new Queue(stack, 'Dead'),
        }),
      /already has/,
    ],
  ])('%s', (_name, build, reason) => {
    expect(() => synthesize(build)).toThrow(reason);
  });
});

describe('synthesis passes for', () => {
  test.each([
    [
      'a filter on attributes',
      (stack) =>
        orders(stack).addConsumer(
          newFunction(stack),
          filterOn({ messageAttributes: { body: { stringValue: ['body'] } } }),
        ),
    ],
    ['two consumers with the same filter', withConsumers(ofKind('a'), ofKind('a'))],
    [
      'another filter on a mapping that is off',
      withConsumers(ofKind('a'), { ...ofKind('b'), enabled: false }),
    ],
    [
      'a short dead-letter queue behind a FIFO queue',
      (stack) => orders(stack, { fifo: true, deadLetterRetentionPeriod: days(1) }),
    ],
    [
      'CDK’s default mapping on another queue',
      (stack) =>
        orders(stack) && newFunction(stack).addEventSource(new SqsEventSource(new Queue(stack, 'Plain'))),
    ],
    [
      'a key that is deleted with the queues',
      (stack) => orders(stack, { encryptionKey: destroyedKey(stack), removalPolicy: RemovalPolicy.DESTROY }),
    ],
    [
      'a queue from another stack that lacks a dead-letter queue',
      (stack, app) =>
        orders(stack, { queue: new Queue(newStack(app, 'Other'), 'Old') }).addConsumer(newFunction(stack)),
    ],
    [
      'a function that reads and sends to one queue',
      (stack) => {
        const [queue, handler] = [orders(stack), newFunction(stack)];
        queue.addConsumer(handler);
        queue.grantSend(handler);
      },
    ],
  ])('%s', (_name, build) => {
    expect(() => synthesize(build)).not.toThrow();
  });
});
