import { randomBytes } from 'node:crypto';
import { buffer } from 'node:stream/consumers';
import { gzipSync } from 'node:zlib';
import { SendMessageCommand } from '@aws-sdk/client-sqs';
import { describe, expect, test } from '@jest/globals';
import { ConfigurationError, openPayload, s3Object, withSqsLargeMessage } from 'sqs-large-message';
import { EventBridgeProducer } from 'sqs-large-message/eventbridge';
import { SnsProducer } from 'sqs-large-message/sns';
import { z } from 'zod';
import { useAws } from '../../support/aws.js';
import { eventBus } from '../../support/event-bus.js';
import { faults } from '../../support/fault-proxy.js';
import { read, readQueue } from '../../support/reading.js';
import { lambdaContext, rejection } from '../../support/records.js';
import { withPlugin, withProducer } from './set-up.js';

const aws = useAws();
const SHARED = 'sqs-large-message-shared';
const operations = () => aws.proxy.calls().map(({ operation }) => operation);
const document = async (content = 'the document', { copy, ...put } = {}) =>
  s3Object({ bucket: aws.bucket, key: await aws.put(content, { key: 'doc', ...put }), copy });
const onTopic = (topic) => new SnsProducer(aws.reading({ ...via('snsClient'), topicArn: topic.arn }));
const onBus = ({ eventBridgeClient }) =>
  new EventBridgeProducer(
    aws.reading({ bucket: aws.bucket, source: 's', detailType: 'd', eventBridgeClient }),
  );
const via = (client) => ({ bucket: aws.bucket, [client]: aws[client] });

describe('an s3Object', () => {
  test('is copied inside S3, and its reader deletes only the copy', async () => {
    const pdf = randomBytes(100_000);
    const { queue, producer } = await withProducer(aws, { keyPrefix: 'p/' });
    const { payload } = await producer.send({
      body: await document(pdf, { ContentType: 'application/pdf' }),
    });
    expect(operations()).toEqual(['HeadObject', 'CopyObject', 'SendMessage']);
    expect(aws.proxy.calls('CopyObject')[0].body).toHaveLength(0);
    expect(payload.key).toMatch(/^p\/[\da-f-]{36}$/);
    expect((await aws.get(payload.key)).ContentType).toBe('application/pdf');

    const { Records } = await queue.event();
    expect(Records[0].messageAttributes.ExtendedPayloadSize.stringValue).toBe('100000');
    const respond = async () => expect((await buffer(await openPayload(Records[0]))).equals(pdf)).toBe(true);
    await read(aws, Records, { lazy: true }, { respond });
    expect(await aws.keys()).toEqual(['doc']);
  });

  test.each(['a b/c+d.pdf', '100%/%2F%20', 'Café/東京 😀', 'a?versionId=1&b#c'])(
    'may have the key %s',
    async (key) => {
      const { queue, producer } = await withProducer(aws);
      await producer.send({ body: await document('found', { key }) });
      expect(await readQueue(aws, queue)).toEqual(['found']);
    },
  );

  test('keeps its encoding, and gets the metadata, tags and key of the producer only', async () => {
    const putObjectOptions = { Metadata: { team: 'a' }, ServerSideEncryption: 'AES256' };
    const { queue, producer } = await withProducer(aws, { putObjectOptions });
    const put = { ContentEncoding: 'gzip', Metadata: { [SHARED]: 'true', own: '1' }, Tagging: 'keep=1' };
    const body = await document(gzipSync('packed'), put);
    const { payload } = await producer.send({ body, contentType: 'text/csv' });
    const { ContentEncoding, ContentType, Metadata } = await aws.get(payload.key);
    expect({ ContentEncoding, ContentType, Metadata }).toEqual({
      ContentEncoding: 'gzip',
      ContentType: 'text/csv',
      Metadata: { team: 'a' },
    });
    expect(aws.proxy.calls('CopyObject')[0].headers).toMatchObject({
      'x-amz-tagging-directive': 'REPLACE',
      'x-amz-server-side-encryption': 'AES256',
      'x-amz-checksum-algorithm': 'CRC32',
      'x-amz-copy-source-if-match': (await aws.get('doc')).ETag,
    });
    expect(await readQueue(aws, queue)).toEqual(['packed']);
  });

  test('is not called compressed by a producer with compress', async () => {
    const archive = gzipSync('an archive');
    const { queue, producer } = await withProducer(aws, { compress: true });
    await producer.send({ body: await document(archive) });
    const respond = async ({ Records }) =>
      expect(await buffer(await openPayload(Records[0]))).toEqual(archive);
    await read(aws, (await queue.event()).Records, { lazy: true }, { respond });
  });

  test('is shared through a topic', async () => {
    const topic = await aws.topic();
    const queues = [await topic.subscribe({ raw: true }), await topic.subscribe({ raw: true })];
    await onTopic(topic).send({ body: await document() });
    for (const queue of queues) expect(await readQueue(aws, queue)).toEqual(['the document']);
  });

  test('is shared through a bus, as the detail', async () => {
    const bus = eventBus(aws);
    const { payload } = await onBus(bus).send({ body: await document('{"id":1}') });
    expect((await aws.get(payload.key)).Metadata).toEqual({ [SHARED]: 'true' });
    const handler = withSqsLargeMessage(async ({ detail }) => detail, aws.reading());
    expect(await handler(bus.events[0], lambdaContext())).toEqual({ id: 1 });
  });

  test('is deduplicated on a FIFO queue until it changes', async () => {
    const { queue, producer } = await withProducer(aws, {}, { fifo: true });
    for (const content of ['first', 'first', 'second'])
      await producer.send({ body: await document(content), MessageGroupId: 'g' });
    expect(await queue.depth()).toBe(2);
  });

  test('is not deduplicated across groups or attributes', async () => {
    const { queue, producer } = await withProducer(aws, {}, { fifo: true });
    const body = await document();
    const MessageAttributes = { page: { DataType: 'Number', StringValue: '2' } };
    for (const fields of [{}, { MessageGroupId: 'h' }, { MessageAttributes }])
      await producer.send({ body, MessageGroupId: 'g', ...fields });
    expect(await queue.depth()).toBe(3);
  });

  test('passes through middleware and batches, and only its own message fails with it', async () => {
    const { queue, producer } = await withProducer(aws);
    producer.use((message, next) => next({ ...message, body: { ...message.body } }));
    const missing = s3Object({ bucket: aws.bucket, key: 'missing' });
    const { failures } = await rejection(producer.sendBatch([{ body: missing }, { body: await document() }]));
    expect(failures).toMatchObject([{ index: 0, error: { code: 'UPLOAD_FAILED' } }]);
    expect(await readQueue(aws, queue)).toEqual(['the document']);
  });

  test('cannot be forged with JSON', async () => {
    const { queue, producer } = await withProducer(aws);
    const text = JSON.stringify(await document());
    await producer.send({ body: JSON.parse(text) });
    expect(await readQueue(aws, queue)).toEqual([text]);
  });
});

describe('nothing is sent, and only the original is left,', () => {
  const insideOk = (body) => async (call) => call.reply({ headers: { 'content-type': 'text/xml' }, body });

  test.each([
    ['HeadObject', faults.error(404, 'NotFound'), 'or its bucket does not exist'],
    ['HeadObject', faults.error(403, 'Forbidden'), 'missing or access is denied'],
    ['HeadObject', faults.error(400, 'BadRequest'), 'could not be looked up'],
    ['CopyObject', faults.error(403, 'AccessDenied'), 'needs s3:PutObject'],
    ['CopyObject', faults.error(412, 'PreconditionFailed'), 'was replaced while'],
    [
      'CopyObject',
      insideOk(' <Error><Code>InternalError</Code><Message>no</Message></Error>'),
      'InternalError',
    ],
    [
      'CopyObject',
      insideOk('<?xml version="1.0"?>\n<CopyObjectResult></CopyObjectResult>'),
      'before the copy was confirmed',
    ],
  ])('after fault %# at %s', async (operation, fault, words) => {
    const { queue, producer } = await withProducer(aws);
    aws.proxy.on(operation, fault);
    const { code, message } = await rejection(producer.send({ body: await document() }));
    expect(code).toBe('UPLOAD_FAILED');
    expect(message).toContain(`s3://${aws.bucket}/doc`);
    expect(message).toContain(words);
    expect({ depth: await queue.depth(), keys: await aws.keys() }).toEqual({ depth: 0, keys: ['doc'] });
  });

  test('after a copy whose answer is lost and that cannot be looked up', async () => {
    const { producer } = await withProducer(aws);
    aws.proxy.on('CopyObject', faults.loseReply);
    aws.proxy.on('HeadObject', faults.error(403, 'Forbidden'), {
      when: ({ path }) => !path.endsWith('/doc'),
    });
    expect((await rejection(producer.send({ body: await document() }))).code).toBe('UPLOAD_FAILED');
    expect(await aws.keys()).toEqual(['doc']);
  });

  test.each([true, false])('after a refused send with copy: %s', async (copy) => {
    const { producer } = await withProducer(aws, {}, { fifo: true });
    aws.proxy.on('SendMessageBatch', faults.error(403, 'AccessDenied'));
    const message = { body: await document('a', { copy }), MessageGroupId: 'g' };
    const { failures } = await rejection(producer.sendBatch([message, message]));
    expect(failures.map(({ error }) => error.code)).toEqual(['MESSAGE_REFUSED', 'GROUP_BLOCKED']);
    expect(await aws.keys()).toEqual(['doc']);
  });

  test.each([
    ['an empty object', {}, async () => ({ body: await document(Buffer.alloc(0)) }), 'has no bytes'],
    ['keepFields', { keepFields: ['id'] }, async () => ({ body: await document() }), 'from an s3Object'],
    ['a schema', { schema: z.any() }, async () => ({ body: await document() }), 'schema cannot check'],
    ['an object in a field', {}, async () => ({ body: { file: await document() } }), '"file" is an s3Object'],
    [
      'a type without a copy',
      {},
      async () => ({ body: await document('a', { copy: false }), contentType: 'text/csv' }),
      'keeps its own type',
    ],
  ])('for %s', async (_, options, messageOf, words) => {
    const { queue, producer } = await withProducer(aws, options);
    const { code, message } = await rejection(producer.send(await messageOf()));
    expect({ code, message }).toEqual({ code: 'MESSAGE_INVALID', message: expect.stringContaining(words) });
    expect({ depth: await queue.depth(), keys: await aws.keys() }).toEqual({ depth: 0, keys: ['doc'] });
  });

  test('for copy: false on a topic or a bus', async () => {
    const body = await document('a', { copy: false });
    for (const producer of [onTopic(await aws.topic()), onBus(eventBus(aws))])
      await expect(producer.send({ body })).rejects.toThrow('copy: false is for queues only');
    expect(operations()).toEqual([]);
  });

  test('for the plugin', async () => {
    const { call } = await withPlugin(aws);
    await expect(call(SendMessageCommand, { MessageBody: await document() })).rejects.toThrow('SqsProducer');
    expect(operations()).toEqual([]);
  });
});

test('with copy: false the pointer names the object, needs no bucket, and its reader deletes it', async () => {
  const { queue, producer } = await withProducer(aws, { bucket: undefined });
  const { payload } = await producer.send({ body: await document('itself', { copy: false }) });
  expect(payload).toEqual({ bucket: aws.bucket, key: 'doc' });
  expect(operations()).toEqual(['HeadObject', 'SendMessage']);
  expect(await readQueue(aws, queue)).toEqual(['itself']);
  expect(await aws.keys()).toEqual([]);
});

test.each([
  ['s3://docs/a', 'must be an object'],
  [{ Bucket: 'docs', Key: 'a' }, 'no option "Bucket"'],
  [{ bucket: 's3://docs', key: 'a' }, 'without s3://'],
  [{ bucket: 'docs', key: '\uD800' }, 'well-formed key'],
  [{ bucket: 'docs', key: 'a', versionId: '1', copy: false }, 'cannot name a version'],
])('s3Object(%j) is refused', (options, words) => {
  expect(() => s3Object(options)).toThrow(ConfigurationError);
  expect(() => s3Object(options)).toThrow(words);
});
