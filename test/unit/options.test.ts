import { expect, test } from '@jest/globals';
import { SqsConsumer } from 'sqs-large-message/consumer';
import { SqsProducer } from 'sqs-large-message/sqs';
import { MIB } from '../support/records.js';

const queueUrl = 'http://127.0.0.1/0/q';

test.each([
  [{ queueUrl: 'orders' }, '"queueUrl"'],
  [{ treshold: 1 }, 'no option "treshold"'],
  [{ bucket: 's3://b' }, '"bucket"'],
  [{ thresholdBytes: 2 * MIB }, '"thresholdBytes"'],
  [{ putObjectOptions: { Key: 'k' } }, '"putObjectOptions"'],
  [{ alwaysOffload: true, bucket: undefined }, 'needs option "bucket"'],
  [{ compress: true, format: 'aws-legacy' }, '"compress"'],
])('a producer refuses the options %j at once', (options, words) => {
  expect(() => new SqsProducer({ queueUrl, bucket: 'payloads', ...options })).toThrow(words);
});

test.each([
  [{}, 'exactly one'],
  [{ handler() {}, eventHandler() {} }, 'exactly one'],
  [{ handler() {}, waitTimeSeconds: 21 }, '"waitTimeSeconds"'],
  [{ handleMessage() {} }, 'no option "handleMessage"'],
])('a consumer refuses the options %j at once', (options, words) => {
  expect(() => new SqsConsumer({ queueUrl, ...options })).toThrow(words);
});
