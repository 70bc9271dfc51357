import { describe, expect, test } from '@jest/globals';
import middy from '@middy/core';
import eventNormalizer from '@middy/event-normalizer';
import { NonRetryableError } from 'sqs-large-message';
import { LargeMessageProcessor } from 'sqs-large-message/batch';
import { sqsLargeMessage } from 'sqs-large-message/middleware';
import { useAws } from '../../support/aws.js';
import { failures, lambdaContext, md5, sqsRecord } from '../../support/records.js';

const aws = useAws({ simulatedClock: true });

/** Refuses a record, and gives Lambda's response and the dead letter, if there is one. */
async function refuse(record, middleware = [], touch = () => {}) {
  const dead = await aws.queue();
  const handler = new LargeMessageProcessor(aws.processing({ deadLetterQueueUrl: dead.url })).createHandler(
    (given) => {
      touch(given);
      throw new NonRetryableError('No.');
    },
    { throwOnFullBatchFailure: false },
  );
  const response = await middy(handler).use(middleware)({ Records: [record] }, lambdaContext());
  return { response, copy: (await dead.depth()) > 0 ? (await dead.receive(1))[0] : undefined };
}

describe('after event-normalizer', () => {
  const spaced = ['{"id": 1, "of": ["a, b", "\\u00e9", {}]}', JSON.stringify({ id: [1] }, null, 2)];
  test.each([...spaced, '{"id":1}', '[1,"é"]', '"text"', '"\\u00e9"', '"{\\"id\\":1}"', 'text', '12'])(
    'the dead letter of %s is that text',
    async (body) => expect((await refuse(sqsRecord(body), [eventNormalizer()])).copy.Body).toBe(body),
  );

  test.each([
    ['a long integer', '{"id":1234567890123456789}'],
    ['a decimal', '{"price":1.10}'],
    ['an SNS envelope', JSON.stringify({ Type: 'Notification', TopicArn: 't', Message: '{"id":1}' })],
    ['a body that the handler changed', '{"id":1}', {}, ({ body }) => body.id++],
    ['a body without a digest', '{"id":1}', { md5OfBody: undefined }],
  ])('%s is left to SQS, and the log says why', async (...[, body, fields, touch]) => {
    const result = await refuse(sqsRecord(body, { id: 'a', ...fields }), [eventNormalizer()], touch);
    expect(result).toEqual({ response: failures('a'), copy: undefined });
    expect(aws.logger.lines[0].reason).toMatch(/parsed.*event-normalizer.*parseJson/);
  });

  test('any body is sent as it came if the middleware saw it first', async () => {
    const middleware = [sqsLargeMessage(aws.reading()), eventNormalizer()];
    expect((await refuse(sqsRecord('{"price":10.0}'), middleware)).copy.Body).toBe('{"price":10.0}');
  });

  test.each([
    ['the processor', () => [eventNormalizer()]],
    ['middleware after it', () => [eventNormalizer(), sqsLargeMessage(aws.reading())]],
    ['middleware before it', () => [sqsLargeMessage(aws.reading()), eventNormalizer()]],
  ])('a pointer that %s resolved is dead-lettered', async (_, middleware) => {
    const record = await aws.largeRecord('a', '{"id":1234567890123456789}');
    const { body } = record;
    expect((await refuse(record, middleware())).copy.Body).toBe(body);
  });
});

test.each([[undefined], [''], ['made up'], [md5('other')]])(
  'a hand-made record whose md5OfBody is %j is dead-lettered',
  async (md5OfBody) =>
    expect((await refuse(sqsRecord('{ "a": 1 }', { md5OfBody }))).copy.Body).toBe('{ "a": 1 }'),
);

test.each([
  ['base64', 'AP8B'],
  ['a Buffer', Buffer.from([0, 255, 1])],
  ['a Uint8Array', new Uint8Array([9, 0, 255, 1]).subarray(1)],
])('a binary attribute that is %s keeps its value', async (_, binaryValue) => {
  const { copy } = await refuse(
    sqsRecord('a', { messageAttributes: { b: { dataType: 'Binary', binaryValue } } }),
  );
  expect([...copy.MessageAttributes.b.BinaryValue]).toEqual([0, 255, 1]);
});
