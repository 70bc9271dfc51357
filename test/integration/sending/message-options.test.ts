import { Readable } from 'node:stream';
import { SendMessageBatchCommand } from '@aws-sdk/client-sqs';
import { describe, expect, jest, test } from '@jest/globals';
import { EventBridgeProducer } from 'sqs-large-message/eventbridge';
import { SnsProducer } from 'sqs-large-message/sns';
import { z } from 'zod';
import { useAws } from '../../support/aws.js';
import { readQueue } from '../../support/reading.js';
import { KIB, MIB, rejection } from '../../support/records.js';
import { withPlugin, withProducer } from './set-up.js';

const aws = useAws();
const large = 'x'.repeat(1.5 * MIB);
const tenant = (StringValue) => ({ tenant: { DataType: 'String', StringValue } });

async function expectRefusal(sending, words) {
  const error = await rejection(sending);
  expect(error).toMatchObject({ code: 'MESSAGE_INVALID', message: expect.stringContaining(words) });
  expect(aws.proxy.calls()).toEqual([]);
  return error;
}

describe('contentType', () => {
  test.each([
    ['text', () => large, {}],
    ['a stream in parts', () => Readable.from([Buffer.alloc(9 * MIB)]), {}],
    ['a compressed body', () => large, { compress: true, alwaysOffload: true }],
  ])('is stored with %s', async (_, body, options) => {
    const { producer } = await withProducer(aws, options);
    const { payload } = await producer.send({ body: body(), contentType: 'text/csv; charset=UTF-8' });
    expect((await aws.get(payload.key)).ContentType).toBe('text/csv; charset=UTF-8');
  });

  test('leaves a small message as it is', async () => {
    const { queue, producer } = await withProducer(aws);
    await producer.send({ body: { id: 1 }, contentType: 'application/json' });
    expect(aws.proxy.calls().map(({ input }) => input)).toEqual([
      { QueueUrl: queue.url, MessageBody: '{"id":1}' },
    ]);
  });

  test('makes small bytes in another charset arrive as the text that they encode', async () => {
    const { queue, producer } = await withProducer(aws);
    await producer.send({ body: Buffer.from('hi', 'utf16le'), contentType: 'text/plain; charset=utf-16le' });
    expect(await readQueue(aws, queue)).toEqual(['hi']);
  });

  test.each([
    ['pdf', 'must be a media type'],
    ['text/plain;\r\nx-amz-acl: public-read', 'must be a media type'],
    [7, 'must be a media type'],
    ['text/plain; charset="latin1"', 'names another charset'],
  ])('%j is refused for text', async (contentType, words) => {
    const { producer } = await withProducer(aws);
    await expectRefusal(producer.send({ body: 'é', contentType }), words);
  });
});

describe('keyPrefix as a function', () => {
  test('is called once for each message that is offloaded, as middleware has left it', async () => {
    const keyPrefix = jest.fn(
      ({ body, MessageAttributes }) => `${MessageAttributes.tenant.StringValue}/${body.id}/`,
    );
    const { producer } = await withProducer(aws, { keyPrefix });
    producer.use((message, next) => next({ ...message, MessageAttributes: tenant('acme') }));
    await producer.sendBatch([{ body: { id: 1, large } }, { body: { id: 2 } }]);
    expect(await aws.keys()).toEqual([expect.stringMatching(/^acme\/1\/[\da-f-]{36}$/)]);
    expect(keyPrefix).toHaveBeenCalledTimes(1);
  });

  test("gets the plugin's entries with their queue", async () => {
    const keyPrefix = jest.fn(({ body, Id }) => `${Id}${body[0]}/`);
    const { queue, call } = await withPlugin(aws, { keyPrefix });
    const Entries = [700, 600].map((size, n) => ({ Id: `${n}`, MessageBody: 'y'.repeat(size * KIB) }));
    await call(SendMessageBatchCommand, { Entries });
    expect(await aws.keys()).toEqual([expect.stringMatching(/^[01]y\//)]);
    expect(keyPrefix.mock.calls.map(([{ Id, QueueUrl }]) => `${Id} ${QueueUrl}`)).toEqual([
      `0 ${queue.url}`,
      `1 ${queue.url}`,
    ]);
  });

  test.each([
    [() => undefined, 'must return a string'],
    [() => 'a\n', 'must return a string'],
    [() => 'é'.repeat(451), 'must return a string'],
    [() => Promise.reject(new Error('late')), 'must return a string'],
    [({ missing }) => missing.field, 'threw for this message'],
  ])('mistake %# fails its message', async (keyPrefix, words) => {
    const { producer } = await withProducer(aws, { keyPrefix });
    await expectRefusal(producer.send({ body: large }), words);
  });
});

describe('schema', () => {
  const schema = z.object({ id: z.string().refine(async (id) => id !== 'secret', 'secret is wrong') });

  test('lets a good body through as it was given', async () => {
    const { queue, producer } = await withProducer(aws, { schema });
    await producer.send({ body: { id: 'a', more: 1 } });
    expect(await readQueue(aws, queue)).toEqual(['{"id":"a","more":1}']);
  });

  test('names the field of a bad body, before anything is stored, and quotes nothing', async () => {
    const options = aws.reading({ schema, bucket: aws.bucket });
    for (const producer of [
      (await withProducer(aws, { schema })).producer,
      new SnsProducer({ ...options, topicArn: (await aws.topic()).arn }),
      new EventBridgeProducer({ ...options, source: 's', detailType: 'd' }),
    ]) {
      const { message, cause } = await expectRefusal(
        producer.send({ body: { id: 'secret', large } }),
        'at id.',
      );
      expect(message).not.toContain('secret');
      expect(cause).toMatchObject([{ message: 'secret is wrong' }]);
    }
  });

  test('checks what middleware passes on', async () => {
    const { producer } = await withProducer(aws, { schema });
    producer.use((_, next) => next({ body: '{"id":"a"}' }));
    await expectRefusal(producer.send({ body: { id: 'a' } }), 'at the top level');
  });

  test('stops the FIFO group of a bad body, and no other', async () => {
    const { producer } = await withProducer(aws, { schema }, { fifo: true });
    const messages = [
      ['a', 1],
      ['a', 'x'],
      ['b', 'y'],
    ].map(([MessageGroupId, id]) => ({ body: { id }, MessageGroupId }));
    const { results } = await rejection(producer.sendBatch(messages));
    expect(results.map(({ error }) => error?.code)).toEqual(['MESSAGE_INVALID', 'GROUP_BLOCKED', undefined]);
  });

  test('refuses a stream, and reports a schema that throws', async () => {
    const { producer } = await withProducer(aws, { schema: z.any().refine((body) => body.missing.field) });
    await expectRefusal(producer.send({ body: Readable.from(['a']) }), 'schema cannot check');
    await expectRefusal(producer.send({ body: {} }), 'The schema threw');
  });

  test('must be a schema', async () => {
    await expect(withProducer(aws, { schema: {} })).rejects.toThrow('a Standard Schema');
  });
});
