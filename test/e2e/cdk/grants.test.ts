import { describe, expect, test } from '@jest/globals';
import { App, Duration } from 'aws-cdk-lib';
import { Annotations, Match } from 'aws-cdk-lib/assertions';
import { Alias, Key } from 'aws-cdk-lib/aws-kms';
import { Function as LambdaFunction } from 'aws-cdk-lib/aws-lambda';
import { Bucket } from 'aws-cdk-lib/aws-s3';
import { LargeMessageQueue } from 'sqs-large-message/cdk';
import { newFunction, newStack, permissions, resources } from './stacks.js';

describe('a function that is imported without a role', () => {
  const imported = (stack) => LambdaFunction.fromFunctionName(stack, 'Imported', 'reader');
  /** The statements that CDK's warnings ask to have added to the role, as text. */
  const askedFor = (stack) =>
    Annotations.fromStack(stack)
      .findWarning('*', Match.stringLikeRegexp('Add statement to this resource'))
      .map(({ entry }) => entry.data)
      .join('\n');
  const actionsIn = (text) => [...new Set(text.match(/(?<=")(s3|sqs|kms):(?!ResourceAliases)\w+/g))].sort();

  const READ = ['s3:DeleteObject', 's3:GetObject', 's3:ListBucket'];
  const RECEIVE = ['ChangeMessageVisibility', 'DeleteMessage', 'GetQueueAttributes', 'ReceiveMessage'];
  const CONSUME = [...READ, ...RECEIVE.map((action) => `sqs:${action}`), 'sqs:SendMessage'];
  const UPLOAD = ['s3:AbortMultipartUpload', 's3:DeleteObject', 's3:PutObject'];

  test.each([
    ['addConsumer', CONSUME],
    ['grantConsume', CONSUME],
    ['grantSend', [...UPLOAD, 'sqs:SendMessage']],
    ['grantUpload', UPLOAD],
  ])('is told by %s what its role needs', (method, actions) => {
    const stack = newStack();
    new LargeMessageQueue(stack, 'Orders')[method](imported(stack));
    expect(actionsIn(askedFor(stack))).toEqual(actions);
  });

  test('gets its mapping, from another stack too', () => {
    const app = new App();
    const [stack, other] = [newStack(app), newStack(app, 'Other')];
    new LargeMessageQueue(stack, 'Orders').addConsumer(imported(other));
    expect(Object.values(resources(other, 'Lambda::EventSourceMapping'))).toMatchObject([
      { FunctionResponseTypes: ['ReportBatchItemFailures'] },
    ]);
    expect(resources(stack, 'SQS::Queue').OrdersQueue.VisibilityTimeout).toBe(5400);
  });

  test.each([
    ['a key', (stack) => new Key(stack, 'Key'), /kms:GenerateDataKey.*"Fn::GetAtt":\["Key\w+","Arn"\]/],
    [
      'the key behind an alias',
      (stack) => new Key(stack, 'Key').addAlias('orders'),
      /kms:GenerateDataKey.*"Fn::GetAtt":\["Key\w+","Arn"\]/,
    ],
    [
      'an imported alias',
      (stack) => Alias.fromAliasName(stack, 'Key', 'alias/orders'),
      /kms:GenerateDataKey.*"kms:ResourceAliases":"alias\/orders"/,
    ],
  ])('is told to allow %s', (_name, keyOf, statement) => {
    const stack = newStack();
    new LargeMessageQueue(stack, 'Orders', { encryptionKey: keyOf(stack) }).addConsumer(imported(stack));
    expect(askedFor(stack)).toMatch(statement);
  });
});

const variablesOf = (stack, id) => resources(stack, 'Lambda::Function')[id].Environment.Variables;
const storageOf = (stack, owner) => permissions(stack, owner).filter((line) => /^(s3|kms):/.test(line));

describe('s3Object', () => {
  const documents = (stack) => ({
    bucket: new Bucket(stack, 'Documents', { encryptionKey: new Key(stack, 'DocumentsKey') }),
    keyPrefix: 'inbox/',
  });

  test.each(['grantSend', 'grantUpload'])('%s lets a sender copy a source, and not change it', (method) => {
    const stack = newStack();
    const orders = new LargeMessageQueue(stack, 'Orders', { encryptionKey: new Key(stack, 'OrdersKey') });
    orders[method](newFunction(stack, 'Sender'), { sources: [documents(stack)] });
    expect(storageOf(stack, 'Sender')).toEqual([
      'kms:Decrypt DocumentsKey',
      'kms:Decrypt OrdersKey',
      'kms:GenerateDataKey OrdersKey',
      's3:AbortMultipartUpload OrdersBucket/*',
      's3:DeleteObject OrdersBucket/*',
      's3:GetObject Documents/inbox/*',
      's3:GetObjectVersion Documents/inbox/*',
      's3:ListBucket Documents',
      's3:PutObject OrdersBucket/*',
    ]);
  });

  test.each(['addConsumer', 'grantConsume'])(
    '%s lets a reader take an object that was not copied',
    (method) => {
      const stack = newStack();
      new LargeMessageQueue(stack, 'Orders')[method](newFunction(stack), { sources: [documents(stack)] });
      expect(storageOf(stack, 'Reader')).toEqual([
        'kms:Decrypt DocumentsKey',
        's3:DeleteObject Documents/inbox/*',
        's3:DeleteObject OrdersBucket/*',
        's3:GetObject Documents/inbox/*',
        's3:GetObject OrdersBucket/*',
        's3:ListBucket Documents',
        's3:ListBucket OrdersBucket',
      ]);
    },
  );

  test('such a reader learns its allowedBuckets', () => {
    const stack = newStack();
    const named = (name) => Bucket.fromBucketName(stack, name, name);
    const orders = new LargeMessageQueue(stack, 'Orders', {
      bucket: named('payloads'),
      payloadExpiration: Duration.days(37),
    });
    const sources = [{ bucket: named('documents'), keyPrefix: 'inbox/' }, { bucket: named('scans') }];
    orders.addConsumer(newFunction(stack), { sources, environmentPrefix: 'ORDERS_' });
    expect(variablesOf(stack, 'Reader').ORDERS_ALLOWED_BUCKETS).toBe('payloads,documents/inbox/,scans');
  });

  test.each([
    ['a bare bucket', (bucket) => bucket],
    ['a name', () => 'documents'],
    ['a name for the bucket', () => ({ bucket: 'documents' })],
    ['a misspelt prefix', (bucket) => ({ bucket, prefix: 'inbox/' })],
    ['a wildcard', (bucket) => ({ bucket, keyPrefix: 'inbox/*' })],
  ])('%s is refused as a source', (_name, sourceOf) => {
    const stack = newStack();
    const sources = [sourceOf(new Bucket(stack, 'Documents'))];
    expect(() => new LargeMessageQueue(stack, 'Orders').grantSend(newFunction(stack), { sources })).toThrow(
      /"sources" must be a list .* \{ bucket, keyPrefix\? \}/,
    );
  });
});

describe('a function that reads one queue and sends to another can forward', () => {
  function connect(stack, from, to) {
    const handler = newFunction(stack);
    from.addConsumer(handler);
    to.grantSend(handler, { environmentPrefix: 'NEXT_' });
  }

  test('between two buckets that have keys of their own', () => {
    const stack = newStack();
    const encrypted = (id) => new LargeMessageQueue(stack, id, { encryptionKey: new Key(stack, `${id}Key`) });
    connect(stack, encrypted('Scans'), encrypted('Texts'));
    expect(permissions(stack, 'Reader')).toEqual(
      expect.arrayContaining([
        's3:GetObject ScansBucket/*',
        'kms:Decrypt ScansKey',
        's3:PutObject TextsBucket/*',
        's3:AbortMultipartUpload TextsBucket/*',
        'kms:Decrypt TextsKey',
        'kms:GenerateDataKey TextsKey',
        'sqs:SendMessage TextsQueue',
      ]),
    );
  });

  test('between two prefixes of one bucket, each with its lifecycle rule', () => {
    const stack = newStack();
    const scans = new LargeMessageQueue(stack, 'Scans', { keyPrefix: 'scans/' });
    connect(
      stack,
      scans,
      new LargeMessageQueue(stack, 'Texts', { bucket: scans.bucket, keyPrefix: 'texts/' }),
    );
    expect(storageOf(stack, 'Reader')).toEqual([
      's3:AbortMultipartUpload ScansBucket/texts/*',
      's3:DeleteObject ScansBucket/scans/*',
      's3:DeleteObject ScansBucket/texts/*',
      's3:GetObject ScansBucket/scans/*',
      's3:ListBucket ScansBucket',
      's3:PutObject ScansBucket/texts/*',
    ]);
    expect(variablesOf(stack, 'Reader').NEXT_PAYLOAD_KEY_PREFIX).toBe('texts/');
    expect(resources(stack, 'S3::Bucket').ScansBucket.LifecycleConfiguration.Rules).toMatchObject([
      { Prefix: 'scans/', ExpirationInDays: 37 },
      { Prefix: 'texts/', ExpirationInDays: 37 },
    ]);
  });
});
