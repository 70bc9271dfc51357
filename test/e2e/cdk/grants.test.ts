import { describe, expect, test } from '@jest/globals';
import { App } from 'aws-cdk-lib';
import { Annotations, Match } from 'aws-cdk-lib/assertions';
import { Alias, Key } from 'aws-cdk-lib/aws-kms';
import { Function as LambdaFunction } from 'aws-cdk-lib/aws-lambda';
import { LargeMessageQueue } from 'sqs-large-message/cdk';
import { newStack, resources } from './stacks.js';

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
