import { describe, expect, test } from '@jest/globals';
import { classifyError } from '../../src/base/classify-error.js';
import {
  FailedProcessingLargePayloadError,
  NonRetryableError,
  Postponement,
  RetryLaterError,
  UnfinishedRecordError,
} from '../../src/base/errors.js';
import { classifyEvent } from '../../src/lambda/classify-event.js';
import { readResponse } from '../../src/lambda/read-response.js';
import { failures, sqsRecord } from '../support/records.js';

describe('classifyEvent', () => {
  const record = sqsRecord('text');
  const sns = { Sns: { MessageId: 'a', Message: 'text' } };
  const busEvent = { id: 'a', source: 's', 'detail-type': 't', detail: {} };

  test.each([
    ['an EventBridge event', busEvent, 'subscription', 1],
    ['our pointer as a detail', { 'sqs-large-message': { v: 1, bucket: 'b', key: 'k' } }, 'subscription', 1],
    ['one SQS record', record, 'recordMethod', 1],
    ['one SNS record', sns, 'recordMethod', 1],
    ['an SNS event', { Records: [sns] }, 'subscription', 1],
    ['an event of both kinds', { Records: [record, sns] }, 'subscription', 2],
    ['a bare array', [record], 'pipe', 1],
    ["a bare array in the SDK's casing", [{ MessageId: 'a', Body: 'text' }], 'queue', 1],
    ['an SQS event', { Records: [record, null] }, 'queue', 1],
    ['records with only a body', { Records: [{ body: 'text' }] }, 'queue', 1],
  ])('knows %s', (_, event, host, count) => {
    const kind = classifyEvent(event);
    expect({ host: kind.hostKind, count: kind.records.length }).toEqual({ host, count });
  });

  test.each([
    ['an HTTP request', { body: 'text' }],
    ["another service's records", { Records: [{ eventSource: 'aws:s3', body: 'text' }] }],
    ['a list of EventBridge events', [busEvent]],
    ['no records', { Records: [] }],
    ['nothing', undefined],
  ])('passes over %s', (_, event) => expect(classifyEvent(event)).toBeUndefined());
});

describe('readResponse', () => {
  const ids = { all: ['withheld', 'a', 'b'], handled: ['a', 'b'], withheld: new Map() };
  const done = { status: 'fulfilled', value: 1 };
  const rejected = { status: 'rejected', reason: 'why' };

  test.each([
    ['undefined', undefined, 'nothing', []],
    ['a settled list', [done, rejected], 'settled', ['b']],
    ['a settled list of another length', [rejected], 'settled', ids.all],
    ['the same without a rejection', [done], 'settled', []],
    ['a settled list with more fields', [done, { ...rejected, reason: new Error(), n: 2 }], 'settled', ['b']],
    ["a list of the user's", [done, { ...rejected, orderId: 2 }], 'data', []],
    ['a BigInt', { n: 1n }, 'unserialisable', ids.all],
    ['a report', failures('a'), 'report', ['a']],
    ['a report behind toJSON', { toJSON: () => failures('a') }, 'report', ['a']],
    ['a report of null', { batchItemFailures: null }, 'report', []],
    ['a report of an unknown id', failures('other'), 'report', ids.all],
    ['a report that is no list', { batchItemFailures: 'a' }, 'report', ids.all],
    ['a report in another case', { BatchItemFailures: [] }, 'data', ids.all],
    ['a report as JSON', JSON.stringify(failures('a')), 'data', ['a']],
    ['some of the records', [sqsRecord('text', { id: 'a' })], 'records', []],
    ['results that name their records', [{ messageId: 'a' }], 'data', []],
    ['text', 'done', 'data', []],
  ])('reads %s', (_, result, kind, failed) => {
    const response = readResponse({ value: result, mustBeJson: true }, ids);
    expect({ kind: response.kind, failed: [...response.failed] }).toEqual({ kind, failed });
  });

  test('pairs a settled list with the records as the handler left them', () => {
    expect([
      ...readResponse({ value: [done, rejected], left: [{ messageId: 'b' }, { messageId: 'a' }] }, ids)
        .failed,
    ]).toEqual(['a']);
  });

  test('takes anything for data where it need not be JSON', () => {
    expect(readResponse({ value: { n: 1n } }, ids).kind).toBe('data');
  });
});

test.each([
  [new FailedProcessingLargePayloadError('', { code: 'PAYLOAD_MISSING' }), 'payload', 'retry'],
  [new NonRetryableError('', { code: 'BODY_INVALID' }), 'body', 'dead-letter'],
  [new NonRetryableError(), 'handler', 'dead-letter'],
  [new RetryLaterError(1), 'handler', 'routine retry'],
  [new UnfinishedRecordError('GROUP_BLOCKED', ''), 'group', 'routine retry'],
  [new UnfinishedRecordError('STOPPED', ''), 'host', 'routine retry'],
  [new Postponement(''), 'host', 'retry'],
  [{ name: 'NonRetryableError' }, 'handler', 'retry'],
  [null, 'handler', 'retry'],
])('classifyError reads row %#', (thrown, cause, next) => {
  expect(classifyError(thrown)).toEqual({ cause, next });
});
