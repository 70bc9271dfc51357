import { describe, expect, test } from '@jest/globals';
import { App, CfnParameter, Duration, RemovalPolicy } from 'aws-cdk-lib';
import { Template } from 'aws-cdk-lib/assertions';
import { Role, ServicePrincipal } from 'aws-cdk-lib/aws-iam';
import { Alias, Key } from 'aws-cdk-lib/aws-kms';
import { Function as LambdaFunction } from 'aws-cdk-lib/aws-lambda';
import { SqsEventSource } from 'aws-cdk-lib/aws-lambda-event-sources';
import { Bucket, StorageClass } from 'aws-cdk-lib/aws-s3';
import { Topic } from 'aws-cdk-lib/aws-sns';
import { SqsSubscription } from 'aws-cdk-lib/aws-sns-subscriptions';
import { Queue } from 'aws-cdk-lib/aws-sqs';
import { LargeMessageQueue } from 'sqs-large-message/cdk';
import { newFunction, newStack, permissions, QUEUE_ARN, resources, warnings } from './stacks.js';

const { days, hours, seconds } = Duration;
const rulesOf = (stack, id = 'OrdersBucket') =>
  resources(stack, 'S3::Bucket')[id].LifecycleConfiguration.Rules;
const visibilityOf = (stack, id = 'OrdersQueue') => resources(stack, 'SQS::Queue')[id].VisibilityTimeout;
const variablesOf = (stack, id) => resources(stack, 'Lambda::Function')[id].Environment.Variables;
const refTo = (id) => ({ Ref: expect.stringMatching(new RegExp(`^${id}[0-9A-F]{8}$`)) });
const policiesOf = (stack) =>
  ['SQS::Queue', 'S3::Bucket'].flatMap((type) =>
    Object.values(Template.fromStack(stack).findResources(`AWS::${type}`)).map(
      ({ DeletionPolicy }) => DeletionPolicy,
    ),
  );

describe('new resources', () => {
  test('are encrypted, private, TLS-only and retained, and failures go to the dead-letter queue', () => {
    const stack = newStack();
    new LargeMessageQueue(stack, 'Orders');
    expect(resources(stack, 'SQS::Queue')).toEqual({
      OrdersDeadLetterQueue: { MessageRetentionPeriod: 1_209_600, SqsManagedSseEnabled: true },
      OrdersQueue: {
        MessageRetentionPeriod: 345_600,
        SqsManagedSseEnabled: true,
        VisibilityTimeout: 30,
        RedrivePolicy: {
          deadLetterTargetArn: { 'Fn::GetAtt': [expect.stringContaining('OrdersDeadLetterQueue'), 'Arn'] },
          maxReceiveCount: 5,
        },
      },
    });
    expect(resources(stack, 'S3::Bucket').OrdersBucket).toEqual({
      BucketEncryption: {
        ServerSideEncryptionConfiguration: [{ ServerSideEncryptionByDefault: { SSEAlgorithm: 'AES256' } }],
      },
      PublicAccessBlockConfiguration: {
        BlockPublicAcls: true,
        BlockPublicPolicy: true,
        IgnorePublicAcls: true,
        RestrictPublicBuckets: true,
      },
      LifecycleConfiguration: {
        Rules: [
          {
            Status: 'Enabled',
            ExpirationInDays: 37,
            NoncurrentVersionExpiration: { NoncurrentDays: 1 },
            AbortIncompleteMultipartUpload: { DaysAfterInitiation: 1 },
          },
        ],
      },
    });
    const policies = Object.values({
      ...resources(stack, 'SQS::QueuePolicy'),
      ...resources(stack, 'S3::BucketPolicy'),
    });
    expect(policies.map(({ PolicyDocument }) => PolicyDocument.Statement)).toMatchObject(
      Array(3).fill([{ Effect: 'Deny', Condition: { Bool: { 'aws:SecureTransport': 'false' } } }]),
    );
    expect(policiesOf(stack)).toEqual(Array(3).fill('RetainExceptOnCreate'));
    expect(warnings(stack)).toEqual([]);
  });

  test.each([{ fifo: true }, { queueName: 'orders.fifo' }, { contentBasedDeduplication: true }])(
    '%j makes both queues FIFO',
    (props) => {
      const stack = newStack();
      new LargeMessageQueue(stack, 'Orders', props);
      expect(Object.values(resources(stack, 'SQS::Queue')).map(({ FifoQueue }) => FifoQueue)).toEqual([
        true,
        true,
      ]);
    },
  );

  test.each([
    ['no redrive', { redrives: 0 }, 19],
    ['the longest FIFO queues', { fifo: true, retentionPeriod: days(14) }, 57],
    ['parts of days', { retentionPeriod: hours(1), deadLetterRetentionPeriod: hours(25) }, 4],
    ['a longer time of the user’s', { payloadExpiration: days(90) }, 90],
  ])('the lifecycle rule fits %s', (_name, props, expected) => {
    const stack = newStack();
    new LargeMessageQueue(stack, 'Orders', props);
    expect(rulesOf(stack)).toMatchObject([{ ExpirationInDays: expected }]);
  });

  test('the lifecycle rule follows an override, and takes a parameter for 14 days', () => {
    const stack = newStack();
    const orders = new LargeMessageQueue(stack, 'Orders');
    orders.queue.node.defaultChild.addPropertyOverride('MessageRetentionPeriod', 10 * 86_400);
    const retentionPeriod = seconds(new CfnParameter(stack, 'Retention', { type: 'Number' }).valueAsNumber);
    new LargeMessageQueue(stack, 'Other', { retentionPeriod });
    expect([...rulesOf(stack), ...rulesOf(stack, 'OtherBucket')]).toMatchObject([
      { ExpirationInDays: 49 },
      { ExpirationInDays: 57 },
    ]);
  });

  test('DESTROY removes the queues and the payloads together', () => {
    const stack = newStack();
    new LargeMessageQueue(stack, 'Orders', { removalPolicy: RemovalPolicy.DESTROY });
    expect(policiesOf(stack)).toEqual(Array(3).fill('Delete'));
    Template.fromStack(stack).resourceCountIs('Custom::S3AutoDeleteObjects', 1);
  });
});

describe('addConsumer', () => {
  test('maps with partial failures, and gives the variables and only the permissions that are needed', () => {
    const stack = newStack();
    new LargeMessageQueue(stack, 'Orders').addConsumer(newFunction(stack), {
      batchSize: 4,
      maxConcurrency: 7,
    });
    expect(Object.values(resources(stack, 'Lambda::EventSourceMapping'))).toMatchObject([
      {
        FunctionResponseTypes: ['ReportBatchItemFailures'],
        BatchSize: 4,
        ScalingConfig: { MaximumConcurrency: 7 },
      },
    ]);
    expect(variablesOf(stack, 'Reader')).toEqual({
      PAYLOAD_BUCKET: refTo('OrdersBucket'),
      DEAD_LETTER_QUEUE_URL: refTo('OrdersDeadLetterQueue'),
    });
    expect(permissions(stack, 'Reader')).toEqual([
      's3:DeleteObject OrdersBucket/*',
      's3:GetObject OrdersBucket/*',
      's3:ListBucket OrdersBucket',
      'sqs:ChangeMessageVisibility OrdersQueue',
      'sqs:DeleteMessage OrdersQueue',
      'sqs:GetQueueAttributes OrdersQueue',
      'sqs:GetQueueUrl OrdersQueue',
      'sqs:ReceiveMessage OrdersQueue',
      'sqs:SendMessage OrdersDeadLetterQueue',
    ]);
  });

  test('fits the visibility timeout to the slowest consumer and its batching window', () => {
    const stack = newStack();
    const orders = new LargeMessageQueue(stack, 'Orders');
    orders.addConsumer(newFunction(stack, 'Slow', { timeout: seconds(60) }), {
      maxBatchingWindow: seconds(20),
    });
    orders.addConsumer(newFunction(stack, 'Quick'));
    expect([visibilityOf(stack), warnings(stack)]).toEqual([380, []]);
  });

  test('is not needed for the visibility timeout to fit a function', () => {
    const stack = newStack();
    const { queue } = new LargeMessageQueue(stack, 'Orders');
    newFunction(stack, 'Reader', { timeout: seconds(60) }).addEventSource(
      new SqsEventSource(queue, { reportBatchItemFailures: true, maxBatchingWindow: seconds(20) }),
    );
    expect(visibilityOf(stack)).toBe(380);
  });

  test('warns of Lambda’s default memory and of few attempts', () => {
    const stack = newStack();
    const handler = newFunction(stack, 'Reader', { memorySize: undefined });
    new LargeMessageQueue(stack, 'Orders', { maxReceiveCount: 2 }).addConsumer(handler);
    expect(warnings(stack)).toEqual(['maxReceiveCount', 'memorySize']);
  });

  test('reaches the function behind an alias, in another stack', () => {
    const app = new App();
    const [stack, other] = [newStack(app), newStack(app, 'Other')];
    const orders = new LargeMessageQueue(stack, 'Orders', { encryptionKey: new Key(stack, 'Key') });
    orders.addConsumer(newFunction(other, 'Reader', { timeout: seconds(50) }).addAlias('live'));
    expect(visibilityOf(stack)).toBe(300);
    expect(variablesOf(other, 'Reader').PAYLOAD_BUCKET).toHaveProperty('Fn::ImportValue');
  });

  test.each([
    [undefined, 5400],
    [seconds(10), 60],
  ])('takes an imported function’s timeout as stated, or as the longest', (functionTimeout, expected) => {
    const stack = newStack();
    const role = Role.fromRoleName(stack, 'Role', 'reader');
    const functionArn = 'arn:aws:lambda:eu-west-1:111122223333:function:reader';
    const handler = LambdaFunction.fromFunctionAttributes(stack, 'Reader', { functionArn, role });
    new LargeMessageQueue(stack, 'Orders').addConsumer(handler, { functionTimeout });
    expect(visibilityOf(stack)).toBe(expected);
    expect(permissions(stack, 'Role')).toContain('s3:GetObject OrdersBucket/*');
  });
});

describe('grants', () => {
  test('a sender can send and upload, and cannot read', () => {
    const stack = newStack();
    new LargeMessageQueue(stack, 'Orders').grantSend(newFunction(stack, 'Sender'));
    expect(variablesOf(stack, 'Sender')).toEqual({
      PAYLOAD_BUCKET: refTo('OrdersBucket'),
      QUEUE_URL: refTo('OrdersQueue'),
    });
    expect(permissions(stack, 'Sender')).toEqual([
      's3:AbortMultipartUpload OrdersBucket/*',
      's3:DeleteObject OrdersBucket/*',
      's3:PutObject OrdersBucket/*',
      'sqs:SendMessage OrdersQueue',
    ]);
  });

  test('a role can be a publisher or a long-running consumer', () => {
    const stack = newStack();
    const orders = new LargeMessageQueue(stack, 'Orders');
    const role = (id) => new Role(stack, id, { assumedBy: new ServicePrincipal('ecs-tasks.amazonaws.com') });
    orders.grantUpload(role('Publisher'));
    orders.grantConsume(role('Worker'));
    expect(permissions(stack, 'Publisher').map((line) => line.split(' ')[0])).toEqual([
      's3:AbortMultipartUpload',
      's3:DeleteObject',
      's3:PutObject',
    ]);
    expect(permissions(stack, 'Worker')).toEqual(
      expect.arrayContaining(['sqs:ReceiveMessage OrdersQueue', 's3:GetObject OrdersBucket/*']),
    );
  });

  test('environmentPrefix lets one function read one queue and send to another', () => {
    const stack = newStack();
    const handler = newFunction(stack);
    new LargeMessageQueue(stack, 'Orders').addConsumer(handler);
    new LargeMessageQueue(stack, 'Invoices').grantSend(handler, { environmentPrefix: 'INVOICES_' });
    expect(variablesOf(stack, 'Reader')).toMatchObject({
      PAYLOAD_BUCKET: refTo('OrdersBucket'),
      INVOICES_PAYLOAD_BUCKET: refTo('InvoicesBucket'),
    });
  });

  test('a KMS key encrypts everything, and both sides may use it', () => {
    const stack = newStack();
    const orders = new LargeMessageQueue(stack, 'Orders', { encryptionKey: new Key(stack, 'Key') });
    orders.addConsumer(newFunction(stack));
    orders.grantSend(newFunction(stack, 'Sender'));
    const key = { 'Fn::GetAtt': [expect.stringMatching(/^Key/), 'Arn'] };
    expect(Object.values(resources(stack, 'SQS::Queue'))).toMatchObject([
      { KmsMasterKeyId: key },
      { KmsMasterKeyId: key },
    ]);
    expect(
      resources(stack, 'S3::Bucket').OrdersBucket.BucketEncryption.ServerSideEncryptionConfiguration,
    ).toEqual([
      {
        BucketKeyEnabled: true,
        ServerSideEncryptionByDefault: { SSEAlgorithm: 'aws:kms', KMSMasterKeyID: key },
      },
    ]);
    for (const owner of ['Reader', 'Sender'])
      expect(permissions(stack, owner).filter((line) => line.startsWith('kms'))).toEqual([
        'kms:Decrypt Key',
        'kms:GenerateDataKey Key',
      ]);
  });
});

describe('existing resources', () => {
  test('a queue gets the dead-letter queue and visibility timeout that it lacks', () => {
    const stack = newStack();
    const queue = new Queue(stack, 'Old', { fifo: true, retentionPeriod: days(7) });
    new LargeMessageQueue(stack, 'Orders', { queue, maxReceiveCount: 8 }).addConsumer(
      newFunction(stack, 'Reader', { timeout: seconds(10) }),
    );
    expect(resources(stack, 'SQS::Queue')).toMatchObject({
      Old: { VisibilityTimeout: 60, RedrivePolicy: { maxReceiveCount: 8 } },
      OrdersDeadLetterQueue: { FifoQueue: true },
    });
    expect(rulesOf(stack)).toMatchObject([{ ExpirationInDays: 43 }]);
  });

  test('a queue keeps its own settings, and its whole chain of dead-letter queues counts', () => {
    const stack = newStack();
    const before = (queue) => ({ deadLetterQueue: { queue, maxReceiveCount: 6 } });
    const second = new Queue(stack, 'Second', before(new Queue(stack, 'Third')));
    const queue = new Queue(stack, 'Old', {
      ...before(second),
      visibilityTimeout: seconds(10),
      maxMessageSizeBytes: 262_144,
    });
    const orders = new LargeMessageQueue(stack, 'Orders', { queue });
    orders.addConsumer(newFunction(stack));
    expect(orders.deadLetterQueue).toBe(second);
    expect([visibilityOf(stack, 'Old'), rulesOf(stack)[0].ExpirationInDays]).toEqual([10, 25]);
    expect(warnings(stack)).toEqual(['messageSize', 'visibilityTimeout']);
  });

  test('a second construct can read the dead-letter queue, and the payloads outlast its own one too', () => {
    const stack = newStack();
    const { deadLetterQueue: queue, bucket } = new LargeMessageQueue(stack, 'Orders');
    new LargeMessageQueue(stack, 'Failed', { queue, bucket }).addConsumer(
      newFunction(stack, 'Reader', { timeout: seconds(60) }),
    );
    expect([visibilityOf(stack, 'OrdersDeadLetterQueue'), rulesOf(stack)[0].ExpirationInDays]).toEqual([
      360, 65,
    ]);
  });

  test('an imported queue is taken to keep messages for 14 days, and what cannot be set is a warning', () => {
    const stack = newStack();
    new LargeMessageQueue(stack, 'Orders', {
      queue: Queue.fromQueueArn(stack, 'Old', QUEUE_ARN),
    }).addConsumer(newFunction(stack));
    expect(rulesOf(stack)).toMatchObject([{ ExpirationInDays: 57 }]);
    expect(warnings(stack)).toEqual(['redrivePolicy', 'visibilityTimeout']);
  });

  test('imported queues and bucket work from what is stated of them, with their key', () => {
    const stack = newStack();
    const keyArn = 'arn:aws:kms:eu-west-1:111122223333:key/1';
    new LargeMessageQueue(stack, 'Orders', {
      queue: Queue.fromQueueArn(stack, 'Old', QUEUE_ARN),
      deadLetterQueue: Queue.fromQueueArn(stack, 'Dead', `${QUEUE_ARN}-dead`),
      bucket: Bucket.fromBucketName(stack, 'Payloads', 'payloads'),
      encryptionKey: Key.fromKeyArn(stack, 'Key', keyArn),
      retentionPeriod: days(1),
      deadLetterRetentionPeriod: days(2),
      visibilityTimeout: seconds(30),
      payloadExpiration: days(7),
    }).addConsumer(newFunction(stack));
    expect([resources(stack, 'SQS::Queue'), resources(stack, 'S3::Bucket'), warnings(stack)]).toEqual([
      {},
      {},
      [],
    ]);
    expect(permissions(stack, 'Reader')).toEqual(
      expect.arrayContaining([`kms:Decrypt ${keyArn}`, `sqs:SendMessage ${QUEUE_ARN}-dead`]),
    );
  });

  test('in a shared bucket the rule and the grants touch only the prefix', () => {
    const stack = newStack();
    const bucket = new Bucket(stack, 'Data', { lifecycleRules: [{ prefix: 'tmp/', expiration: days(1) }] });
    new LargeMessageQueue(stack, 'Orders', { bucket, keyPrefix: 'orders/' }).grantSend(
      newFunction(stack, 'Sender'),
    );
    expect(rulesOf(stack, 'Data')).toMatchObject([
      { Prefix: 'tmp/' },
      { Prefix: 'orders/', ExpirationInDays: 37 },
    ]);
    expect(permissions(stack, 'Sender')).toContain('s3:PutObject Data/orders/*');
    expect(variablesOf(stack, 'Sender').PAYLOAD_KEY_PREFIX).toBe('orders/');
  });

  test('a bucket whose own rules are safe is left as it is', () => {
    const stack = newStack();
    const lifecycleRules = [
      {
        expiration: days(37),
        transitions: [{ storageClass: StorageClass.GLACIER_INSTANT_RETRIEVAL, transitionAfter: days(5) }],
      },
      { expiration: days(1), enabled: false },
      { expiration: days(1), tagFilters: { temporary: 'yes' } },
    ];
    new LargeMessageQueue(stack, 'Orders', { bucket: new Bucket(stack, 'Data', { lifecycleRules }) });
    expect(rulesOf(stack, 'Data')).toHaveLength(3);
  });
});

describe('constructs with one bucket and prefix share a lifecycle rule, which lasts for', () => {
  test.each([
    ['equal subscribers', { keyPrefix: 'a/' }, () => ({}), 37],
    [
      'a reader of the dead-letter queue',
      { keyPrefix: 'a/' },
      (first) => ({ queue: first.deadLetterQueue }),
      65,
    ],
    ['a subscriber that keeps messages longer', {}, () => ({ retentionPeriod: days(7) }), 43],
    ['the second one’s payloadExpiration', {}, () => ({ payloadExpiration: days(90) }), 90],
    ['the first one’s payloadExpiration', { keyPrefix: 'a/', payloadExpiration: days(90) }, () => ({}), 90],
  ])('%s', (_name, props, more, ExpirationInDays) => {
    const stack = newStack();
    const first = new LargeMessageQueue(stack, 'Orders', props);
    new LargeMessageQueue(stack, 'Second', {
      bucket: first.bucket,
      keyPrefix: props.keyPrefix,
      ...more(first),
    });
    expect(rulesOf(stack)).toMatchObject([{ ExpirationInDays }]);
  });
});

test('a key that is imported by its alias is granted through that alias', () => {
  const stack = newStack();
  const encryptionKey = Alias.fromAliasName(stack, 'Key', 'alias/orders');
  const orders = new LargeMessageQueue(stack, 'Orders', { encryptionKey });
  orders.addConsumer(newFunction(stack));
  orders.grantSend(newFunction(stack, 'Sender'));
  const policies = Object.values(resources(stack, 'IAM::Policy'));
  expect(policies).toHaveLength(2);
  for (const { PolicyDocument } of policies) {
    expect(PolicyDocument.Statement).toContainEqual(
      expect.objectContaining({
        Action: ['kms:Decrypt', 'kms:GenerateDataKey'],
        Condition: { 'ForAnyValue:StringEquals': { 'kms:ResourceAliases': 'alias/orders' } },
      }),
    );
  }
});

test.each([
  ['buckets of their own are warned', () => ({}), ['sharedTopic', 'sharedTopic']],
  ['another prefix are warned', ({ bucket }) => ({ bucket, keyPrefix: 'b/' }), ['sharedTopic']],
  ['one bucket are not warned', ({ bucket }) => ({ bucket }), []],
])('subscribers of one topic with %s', (_name, propsAfter, expected) => {
  const stack = newStack();
  const topic = new Topic(stack, 'Topic');
  const first = new LargeMessageQueue(stack, 'Orders');
  for (const { queue } of [first, new LargeMessageQueue(stack, 'Audit', propsAfter(first))])
    topic.addSubscription(new SqsSubscription(queue));
  const unrelated = new LargeMessageQueue(stack, 'Unrelated');
  new Topic(stack, 'OtherTopic').addSubscription(new SqsSubscription(unrelated.queue));
  expect(warnings(stack)).toEqual(expected);
});
