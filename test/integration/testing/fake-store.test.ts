import { randomBytes } from 'node:crypto';
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import { processPartialResponse } from '@aws-lambda-powertools/batch';
import { SnsSqsNotificationSchema, SqsSchema } from '@aws-lambda-powertools/parser/schemas';
import { GetObjectCommand, ListBucketsCommand, PutObjectCommand } from '@aws-sdk/client-s3';
import { afterEach, beforeEach, describe, expect, jest, test } from '@jest/globals';
import { openPayload, readPayload, withSqsLargeMessage } from 'sqs-large-message';
import { LargeMessageProcessor } from 'sqs-large-message/batch';
import { SnsProducer } from 'sqs-large-message/sns';
import { SqsProducer } from 'sqs-large-message/sqs';
import { fakePayloadStore, lambdaContext } from 'sqs-large-message/testing';
import { useAws } from '../../support/aws.js';
import { faces } from '../../support/faces.js';
import { failures, MIB, md5, recordingLogger, textOf } from '../../support/records.js';

const aws = useAws();
const order = { id: 7, note: 'é漢😀' };
const text = JSON.stringify(order);
const queueUrl = 'http://127.0.0.1:1/000000000000/orders';
let [store, seen, codes, sent] = [];

const see = async ({ Records }) => void seen.push(...Records.map(({ body }) => body));
const quiet = { logger: recordingLogger(), onError: ({ code }) => codes.push(code) };
const service = { send: async ({ input }) => ({ MessageId: String(sent.push(input)) }) };
const run = (event, options, handle = see) =>
  withSqsLargeMessage(handle, { ...quiet, ...options })(event, lambdaContext());
// Made before any store is.
const handlers = {
  ...Object.fromEntries(Object.entries(faces).map(([name, face]) => [name, face(see, quiet)])),
  processor: (
    (processor) => (event, context) =>
      processPartialResponse(event, (record) => see({ Records: [record] }), processor, { context })
  )(new LargeMessageProcessor(quiet)),
};

beforeEach(() => {
  [store, seen, codes, sent] = [fakePayloadStore(), [], [], []];
});
afterEach(() => {
  store.restore();
  jest.useRealTimers();
});

describe.each(['real', 'fake'])('with %s timers', (timers) => {
  beforeEach(() => void (timers === 'fake' && jest.useFakeTimers()));
  afterEach(() => expect(aws.proxy.calls().length).toBe(0));

  test.each(Object.keys(handlers))('the %s reads, reports and deletes', async (name) => {
    const event = store.sqsEvent([
      { body: order },
      { body: 'hi', offload: false },
      { body: order, payload: 'missing', messageId: 'missing' },
      { body: order, payload: 'denied', messageId: 'denied' },
      { body: order, compress: true },
      { body: order, shared: true },
    ]);
    const records = [...event.Records];
    const [first, , compressed] = store.stored;

    expect(await handlers[name](event, lambdaContext())).toEqual(failures('missing', 'denied'));

    expect(seen.sort()).toEqual(['hi', text, text, text]);
    expect(codes.sort()).toEqual(['PAYLOAD_ACCESS_DENIED', 'PAYLOAD_MISSING']);
    expect(records.map(store.has)).toEqual([false, false, false, true, false, true]);
    expect(store.deleted).toEqual([first, compressed]);
  });

  test('a batch of more pointers than are downloaded at once is read', async () => {
    await run(store.sqsEvent(Array(51).fill({ body: order })));
    expect(seen).toHaveLength(51);
  });

  test('a FIFO event holds back the rest of a failed group', async () => {
    const event = store.sqsEvent([
      { body: 'a1', groupId: 'a', messageId: 'a1', payload: 'missing' },
      { body: 'b1', groupId: 'b' },
      { body: 'a2', groupId: 'a', messageId: 'a2' },
    ]);
    expect(await run(event)).toEqual(failures('a1', 'a2'));
    expect(seen).toEqual(['b1']);
    expect(store.stored.map(store.text)).toEqual(['a2']);
  });

  test('an SNS envelope carries the attributes, and its payload stays', async () => {
    const attributes = { tenant: 'a', count: 2, hash: Uint8Array.of(1) };
    const event = store.sqsEvent([{ body: order, attributes }], { sns: true });
    await run(event, { unwrapSns: true });
    expect(seen).toEqual([text]);
    expect(event.Records[0].messageAttributes).toEqual(
      store.sqsEvent([{ body: 'hi', attributes, offload: false }]).Records[0].messageAttributes,
    );
    expect(store.has(event.Records[0])).toBe(true);
  });

  test('lazy streams bytes, and deletes an unopened payload unless it is shared', async () => {
    const bytes = Buffer.alloc(MIB, 0xfe);
    const event = store.sqsEvent([
      { body: bytes },
      { body: bytes, compress: true },
      { body: 'a' },
      { body: 'b', shared: true },
    ]);
    await run(event, { lazy: true }, async ({ Records }) => {
      for (const record of Records.slice(0, 2)) seen.push(md5(await buffer(await openPayload(record))));
    });
    expect(seen).toEqual([md5(bytes), md5(bytes)]);
    expect(store.stored.map(store.text)).toEqual(['b']);
  });

  test.each([false, true])('takes uploads in one part and in several (compress: %s)', async (compress) => {
    const producer = new SqsProducer({ queueUrl, bucket: 'any', sqsClient: service, compress });
    for (const body of [MIB, 9 * MIB].map((size) => randomBytes(size).toString('base64'))) {
      const result = await producer.send({ body: Readable.from([body]) });
      expect(md5(store.text(result))).toBe(md5(body));
      expect(store.has(sent.at(-1).MessageBody)).toBe(true);
      expect(
        md5(await readPayload({ MessageId: '1', ReceiptHandle: '1', Body: sent.at(-1).MessageBody })),
      ).toBe(md5(body));
    }
    expect(store.has(await producer.send({ body: 'small' }))).toBe(false);
  });

  test('sendBatch and a write stream finish', async () => {
    const send = async ({ input }) => ({
      Successful: input.Entries.map(({ Id }) => ({ Id, MessageId: Id })),
    });
    const producer = new SqsProducer({ queueUrl, bucket: 'any', sqsClient: { send } });
    const bodies = ['hi', 'a'.repeat(2 * MIB)];
    expect((await producer.sendBatch(bodies.map((body) => ({ body })))).map(store.has)).toEqual([
      false,
      true,
    ]);
    await pipeline(bodies, producer.createWriteStream());
    expect(store.stored).toHaveLength(2);
  });

  test('a payload from SnsProducer is shared', async () => {
    const topicArn = 'arn:aws:sns:us-east-1:000000000000:orders';
    const result = await new SnsProducer({ topicArn, bucket: 'any', snsClient: service }).send({
      body: textOf(MIB),
    });
    await run(store.sqsEvent([{ body: sent[0].Message, offload: false }]));
    expect(seen.map(md5)).toEqual([md5(store.text(result))]);
  });

  test('a payload can expire or be denied later', async () => {
    const event = store.sqsEvent([{ body: 'a', messageId: 'a' }, { body: 'b' }]);
    store.expire(event.Records[0]);
    expect(await run(event, {}, async ({ Records }) => store.deny(Records[0]))).toEqual(failures('a'));
    expect([store.deleted, store.stored.map(store.text)]).toEqual([[], ['b']]);
    expect(quiet.logger.lines.at(-1).reason).toContain('AccessDenied');
  });
});

test.each([{}, { fifo: true }, { sns: true }])(
  'an event with %j passes the schemas of Powertools',
  (options) => {
    const event = store.sqsEvent([{ body: order, receiveCount: 3, attributes: { a: 'b' } }], options);
    const [{ attributes, body, md5OfBody }] = SqsSchema.parse(event).Records;
    expect([attributes.ApproximateReceiveCount, md5OfBody]).toEqual(['3', md5(body)]);
    expect(attributes.MessageGroupId).toBe(options.fifo && 'default');
    if (options.sns) SnsSqsNotificationSchema.parse(JSON.parse(body));
  },
);

test.each([false, true])('a record is what a producer sends (compress: %s)', async (compress) => {
  const body = textOf(2 * MIB);
  const queue = await aws.queue();
  const { payload } = await new SqsProducer({
    queueUrl: queue.url,
    bucket: store.bucket,
    sqsClient: aws.sqsClient,
    compress,
  }).send({ body });
  const [[real], [fake]] = [(await queue.event()).Records, store.sqsEvent([{ body, compress }]).Records];
  expect(fake.body.replace(store.stored[1].key, payload.key)).toBe(real.body);
  expect(fake.messageAttributes).toEqual(real.messageAttributes);
});

test('a mock that gives no answer is named as the cause', async () => {
  const [record] = store.sqsEvent([{ body: order }]).Records;
  await expect(readPayload(record, { s3Client: { send: async () => {} } })).rejects.toThrow(
    'A mock must return a Readable',
  );
});

test('the newest store serves, and the real S3 once all are restored', async () => {
  const newer = fakePayloadStore({ bucket: 'orders', keyPrefix: 'in/' });
  await run(newer.sqsEvent([{ body: 'newer' }]), { allowedBuckets: ['orders/in/'] });
  await run(store.sqsEvent([{ body: 'given' }]), { s3Client: store.s3Client });
  newer.restore();
  await run(store.sqsEvent([{ body: 'older' }]));
  store.restore();
  newer.restore();
  await run({ Records: [await aws.largeRecord('real', 'real')] });
  expect(seen).toEqual(['newer', 'given', 'older', 'real']);
});

test("s3Client serves a user's own calls, and names those that it does not", async () => {
  const object = { Bucket: 'files', Key: 'a' };
  await store.s3Client.send(new PutObjectCommand({ ...object, Body: Readable.from(['Ca', 'fé']) }));
  const { Body } = await store.s3Client.send(new GetObjectCommand(object));
  expect(await Body.transformToString()).toBe('Café');
  await expect(store.s3Client.send(new ListBucketsCommand({}))).rejects.toThrow(
    'does not serve ListBucketsCommand',
  );
});

test.each([
  [() => store.sqsEvent({ body: 'a' }), 'must be a list of messages'],
  [() => store.sqsEvent([{ body: 'a' }, order]), 'message 1: there is no option "id"'],
  [() => store.sqsEvent([{}]), 'option "body" must be'],
  [() => store.sqsEvent([{ body: Readable.from([]) }]), 'has a stream as its body'],
  [() => store.sqsEvent([{ body: 'a', offload: false, payload: 'missing' }]), 'has offload: false'],
  [() => store.sqsEvent([{ body: textOf(2 * MIB), offload: false }]), 'SQS takes only text of up to'],
  [() => store.sqsEvent([], { fifo: true, queueArn: 'arn:aws:sqs:eu-west-1:1:a' }), 'contradicts'],
  [() => store.has(undefined), 'name a payload by'],
  [() => store.has({ receiptHandle: 'of another store' }), 'name a payload by'],
  [() => store.text({ bucket: 'a', key: 'b' }), 'no payload at s3://a/b'],
  [() => store.deny('hi'), 'was not offloaded'],
  [() => fakePayloadStore({ bucket: 's3://a' }), 'the name of a bucket'],
  [() => lambdaContext({ timeoutMs: 0 }), 'option "timeoutMs"'],
])('mistake %# is named, and stores nothing', (mistake, message) => {
  expect(mistake).toThrow(message);
  expect(store.stored).toEqual([]);
});

test('a payload that is there is never called absent when it is named by its key, URI or content', async () => {
  const event = store.sqsEvent([
    { body: order, compress: true },
    { body: 'hi', offload: false },
  ]);
  await run(event, { deletePayloads: false });
  const [{ bucket, key }] = store.stored;
  for (const name of [key, `s3://${bucket}/${key}`, event.Records[0].body])
    expect(() => store.has(name)).toThrow('holds no pointer');
  expect(event.Records.map((record) => store.has(record))).toEqual([true, false]);
  expect(store.has('hi')).toBe(false);
});

test('nor is one that is named by an id, a receipt handle or a pointer of another format', () => {
  const [{ messageId, receiptHandle }] = store.sqsEvent([{ body: order }]).Records;
  const toolkit = JSON.stringify({ payloadRef: { id: store.stored[0].key, store: 's3', size: 1 } });
  for (const name of [messageId, receiptHandle, toolkit])
    expect(() => store.has(name)).toThrow('Pass the record');
});

test('nor is one that is named by the SNS envelope with its content', async () => {
  const event = store.sqsEvent([{ body: order }], { sns: true });
  await run(event, { deletePayloads: false });
  expect(() => store.has(event.Records[0].body)).toThrow('holds no pointer');
});

test("a context's time runs down with fake timers, and not with the date", () => {
  jest.useFakeTimers();
  const context = lambdaContext({ timeoutMs: 3000, memoryMb: 128 });
  jest.setSystemTime(Date.now() + 86_400_000);
  jest.advanceTimersByTime(1000);
  expect([context.getRemainingTimeInMillis(), context.memoryLimitInMB]).toEqual([2000, '128']);
  jest.advanceTimersByTime(5000);
  expect(context.getRemainingTimeInMillis()).toBe(0);
});
