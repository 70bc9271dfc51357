import { buffer } from 'node:stream/consumers';
import zlib from 'node:zlib';
import { ReceiveMessageCommand } from '@aws-sdk/client-sqs';
import { expect, jest, test } from '@jest/globals';
import { getPayloadInfo, openPayload, readPayload, withSqsLargeMessage } from 'sqs-large-message';
import { largeMessagePlugin, SqsProducer } from 'sqs-large-message/sqs';
import { useAws } from '../../support/aws.js';
import { read } from '../../support/reading.js';
import { attribute, MIB, md5, sqsRecord, textOf } from '../../support/records.js';

const aws = useAws({ simulatedClock: true });
const MARKER = 'payloadOffloading.size';
const payload = JSON.stringify({ id: 'm1', note: textOf(400_000) });
const packed = zlib.zstdCompressSync(payload);
const stores = (more) => ({ payloadStores: { s3: aws.bucket }, ...more });

const older = (key = 'k') => ({ offloadedPayloadPointer: key, offloadedPayloadSize: 9, id: 'm1' });
const current = (more) => ({ payloadRef: { id: 'k', store: 's3', size: 9, ...more }, ...older(more?.id) });
const inline = (bytes, codec = 'zstd') => ({
  id: 'm1',
  __mqtCodec: codec,
  __mqtData: bytes.toString('base64'),
});
const bare = (json) => sqsRecord(JSON.stringify(json));
const marked = (json) =>
  sqsRecord(JSON.stringify(json), { messageAttributes: { [MARKER]: attribute(9, 'Number') } });
const KINDS = [
  ['a current pointer', current(), payload],
  ['an older pointer', older(), payload],
  ['a pointer to zstd', current({ codec: 'zstd' }), packed],
  ['inline zstd', inline(packed), 'unrelated'],
];

test.each(KINDS)('reads %s, whole and as a stream, and keeps the object', async (_, json, stored) => {
  await aws.put(stored, { key: 'k' });
  const { seen, bodies } = await read(aws, [marked(json), bare(json)], stores());
  expect(bodies.map(md5)).toEqual([md5(payload), md5(payload)]);
  expect(getPayloadInfo(seen[0]).format).toBe('message-queue-toolkit');

  const streamed = [];
  const respond = async ({ Records }) => void streamed.push(md5(await buffer(await openPayload(Records[0]))));
  await read(aws, [marked(json)], stores({ lazy: true }), { respond });
  expect(streamed).toEqual([md5(payload)]);
  expect(await aws.keys()).toEqual(['k']);
});

test.each(KINDS)('without payloadStores, %s is data to readers and producers', async (_, json) => {
  const { seen } = await read(aws, [marked(json)]);
  expect({ body: seen[0].body, attributeNames: Object.keys(seen[0].messageAttributes) }).toEqual({
    body: JSON.stringify(json),
    attributeNames: [MARKER],
  });

  const producer = new SqsProducer({
    ...aws.reading(),
    queueUrl: (await aws.queue()).url,
    bucket: aws.bucket,
    sqsClient: aws.sqsClient,
  });
  const MessageAttributes = { [MARKER]: { DataType: 'Number', StringValue: '9' } };
  expect((await producer.send({ body: json, MessageAttributes })).payload).toBeUndefined();
});

test('reads a pointer in an SNS envelope, through readPayload and through the plugin', async () => {
  await aws.put(payload, { key: 'k' });
  const envelope = { Type: 'Notification', TopicArn: 'arn', Message: JSON.stringify(current()) };
  expect(md5(await readPayload(bare(envelope), aws.reading(stores({ unwrapSns: true }))))).toBe(md5(payload));

  const { url } = await aws.queue();
  await new SqsProducer({ queueUrl: url, bucket: aws.bucket, sqsClient: aws.direct.sqsClient }).send({
    body: current(),
  });
  aws.sqsClient.middlewareStack.use(largeMessagePlugin(aws.reading(stores({ bucket: aws.bucket }))));
  const { Messages } = await aws.sqsClient.send(
    new ReceiveMessageCommand({ QueueUrl: url, WaitTimeSeconds: 5 }),
  );
  expect(md5(Messages[0].Body)).toBe(md5(payload));
});

test('removes the marker, also from an SNS envelope', async () => {
  await aws.put('found', { key: 'k' });
  const envelope = { Type: 'Notification', TopicArn: 'arn', Message: JSON.stringify(current()) };
  const MessageAttributes = { [MARKER]: { Type: 'Number', Value: '9' } };
  const { seen } = await read(aws, [marked(current()), bare({ ...envelope, MessageAttributes })], stores());
  expect(seen[0].messageAttributes).toEqual({});
  expect(JSON.parse(seen[1].body)).toEqual({ ...envelope, Message: 'found' });
});

test('deleteSharedPayloads deletes, and allowedBuckets and maxPayloadBytes apply', async () => {
  await aws.put(payload, { key: 'k' });
  const large = inline(zlib.zstdCompressSync(Buffer.alloc(8 * MIB, 'a')));
  const limits = stores({ allowedBuckets: ['other'], maxPayloadBytes: MIB });
  expect((await read(aws, [marked(current()), bare(large)], limits)).codes.sort()).toEqual([
    'BUCKET_NOT_ALLOWED',
    'PAYLOAD_TOO_LARGE',
  ]);
  await read(aws, [marked(current())], stores({ deleteSharedPayloads: true, formats: ['aws'] }));
  expect(await aws.keys()).toEqual([]);
});

test('among several buckets, an older pointer needs the entry "default"', async () => {
  await aws.put('found', { key: 'k' });
  const payloadStores = { other: 'other', s3: aws.bucket };
  const { errors } = await read(aws, [marked(older())], { payloadStores, onMissingPayload: 'drop' });
  expect(errors[0]).toMatchObject({
    code: 'POINTER_INVALID',
    message: expect.stringContaining('as "default"'),
  });
  const { bodies } = await read(aws, [marked(older())], {
    payloadStores: { ...payloadStores, default: aws.bucket },
  });
  expect(bodies).toEqual(['found']);
});

test.each([
  [
    marked(current({ store: 'redis' })),
    'POINTER_INVALID',
    'the store "redis", which is not in payloadStores',
  ],
  [bare(current({ store: 'constructor' })), 'POINTER_INVALID', 'not in payloadStores'],
  [bare(current({ store: 7 })), 'POINTER_INVALID', 'payloadRef of message-queue-toolkit that cannot be read'],
  [marked(current({ codec: 'lz4' })), 'POINTER_INVALID', 'the codec "lz4"'],
  [bare(inline(packed, 'lz4')), 'POINTER_INVALID', 'the codec "lz4"'],
  [marked({ id: 'm1' }), 'POINTER_INVALID', `has the attribute ${MARKER}`],
  [bare(inline(packed.subarray(0, -9))), 'PAYLOAD_UNDECODABLE', 'is not valid zstd (it is cut short)'],
  [bare(inline(Buffer.alloc(0))), 'PAYLOAD_UNDECODABLE', 'is not valid zstd (it is cut short)'],
  [bare(inline(Buffer.concat([packed, packed]))), 'PAYLOAD_UNDECODABLE', 'more follows its first frame'],
])('unreadable message %# fails alone and says why', async (record, code, reason) => {
  const { bodies, errors } = await read(aws, [record, sqsRecord('hi')], stores());
  expect(bodies).toEqual(['hi']);
  expect(errors).toMatchObject([{ code, message: expect.stringContaining(reason) }]);
});

test('JSON that only resembles a pointer is data', async () => {
  const records = [
    { payloadRef: 'a' },
    { payloadRef: { id: 'k' } },
    { offloadedPayloadPointer: 'k' },
    { a: current() },
  ].map(bare);
  const bodies = records.map(({ body }) => body);
  expect((await read(aws, records, stores())).bodies).toEqual(bodies);
});

test.each(['b', 'a'.repeat(MIB) + payload])('reads zstd with a checksum (%#)', async (text) => {
  await aws.put(zlib.zstdCompressSync(text, { params: { [zlib.constants.ZSTD_c_checksumFlag]: 1 } }), {
    key: 'k',
  });
  const { bodies } = await read(aws, [marked(current({ codec: 'zstd' }))], stores());
  expect(bodies.map(md5)).toEqual([md5(text)]);
});

test('a payload that does not unpack is downloaded once', async () => {
  await aws.put(Buffer.concat([packed.subarray(0, 12), Buffer.alloc(40, 0xff), packed.subarray(52)]), {
    key: 'k',
  });
  const send = jest.spyOn(aws.s3Client, 'send');
  const { codes } = await read(aws, [marked(current({ codec: 'zstd' }))], stores({ hedgeAfterMs: 60_000 }));
  expect({ codes, requests: send.mock.calls.length }).toEqual({
    codes: ['PAYLOAD_UNDECODABLE'],
    requests: 1,
  });
});

test.each([
  [{ payloadStores: {} }, 'option "payloadStores" must be'],
  [{ payloadStores: ['a'] }, 'option "payloadStores" must be'],
  [{ payloadStores: { s3: undefined } }, 'option "payloadStores" must be'],
  [{ payloadStores: { s3: 's3://a' } }, 'option "payloadStores" must be'],
  [{ formats: ['message-queue-toolkit'] }, 'needs option "payloadStores"'],
])('refuses %j', (options, message) => {
  expect(() => withSqsLargeMessage(async () => {}, options)).toThrow(message);
});
