import { randomBytes, randomUUID } from 'node:crypto';
import { gunzipSync } from 'node:zlib';
import { beforeEach, expect, test } from '@jest/globals';
import { withSqsLargeMessage } from 'sqs-large-message';
import { SqsProducer } from 'sqs-large-message/sqs';
import { useAws } from '../../support/aws.js';
import { faults } from '../../support/fault-proxy.js';
import { messagesOf, text } from '../../support/messages.js';
import { awsPointer, KIB, lambdaContext, MIB, textOf } from '../../support/records.js';
import { useCommand } from './command.js';

const aws = useAws();
const { cli } = useCommand();
const messages = messagesOf(aws);
let [dead, from] = [];
beforeEach(async () => {
  [dead, from] = [await aws.queue(), await aws.queue()];
});

const replace = (id, input, ...args) =>
  cli(['redrive', dead.url, '--to', from.url, '--json', '--id', id, '--replace', '-', ...args], { input });

async function handled() {
  const records = [];
  const handler = withSqsLargeMessage(
    async ({ Records }) => void records.push(...Records),
    aws.reading({ deletePayloads: false }),
  );
  await handler(await from.event(1), lambdaContext());
  return records[0];
}

test('stores a new object beside the old one, with its type, and keeps the attributes', async () => {
  const [key, mended] = [`tenant/a-${randomUUID()}`, randomBytes(2 * MIB)];
  await aws.put('broken', { key, ContentType: 'application/pdf' });
  const attributes = { tenant: text('a'), sha256: text('abc') };
  const id = await messages.sendLarge(dead, undefined, { key, from, attributes });
  const result = await replace(id, mended);
  expect(result).toMatchObject({
    status: 0,
    stderr: expect.stringMatching(/describe the old payload: sha256/),
  });
  const [{ newPayload, oldPayload }] = result.json();
  expect({ newPayload, oldPayload }).toEqual({
    newPayload: { bucket: aws.bucket, key: expect.stringMatching(/^tenant\/a-[\da-f-]{36}$/) },
    oldPayload: { bucket: aws.bucket, key },
  });
  const stored = await aws.get(newPayload.key);
  expect(stored.bytes.equals(mended)).toBe(true);
  expect(stored.ContentType).toBe('application/pdf');
  expect(`${(await aws.get(key)).bytes}`).toBe('broken');
  const [{ Body, MessageAttributes }] = await messages.drain(from);
  expect(Body).toBe(awsPointer(aws.bucket, newPayload.key));
  expect(Object.keys(MessageAttributes).sort()).toEqual(['ExtendedPayloadSize', 'sha256', 'tenant']);
  expect(MessageAttributes.ExtendedPayloadSize.StringValue).toBe(String(2 * MIB));
  expect(await dead.depth()).toBe(0);
});

test("uploads only to the queue's account unless --bucket is given, under the old object's KMS key", async () => {
  aws.proxy.on('HeadObject', async (call) => {
    const answer = await call.forward();
    const kms = {
      'x-amz-server-side-encryption': 'aws:kms',
      'x-amz-server-side-encryption-aws-kms-key-id': 'key',
    };
    call.reply({ ...answer, headers: { ...answer.headers, ...kms } });
  });
  await replace(await messages.sendLarge(dead, 'a'), 'x');
  await replace(await messages.sendLarge(dead, 'b'), 'x', '--bucket', aws.bucket, '--content-type', 'a/b');
  const [implied, named] = aws.proxy.calls('PutObject').map(({ headers }) => headers);
  expect(implied).toMatchObject({
    'x-amz-expected-bucket-owner': dead.arn.split(':')[4],
    'x-amz-server-side-encryption-aws-kms-key-id': 'key',
  });
  expect(named['x-amz-expected-bucket-owner']).toBeUndefined();
  expect(named['content-type']).toBe('a/b');
});

test('replaces a payload that is gone', async () => {
  expect((await replace(await messages.sendLarge(dead, undefined), 'found')).status).toBe(0);
  expect((await handled()).body).toBe('found');
});

test('an inline message stays inline, and needs --bucket once it does not fit', async () => {
  await replace(await messages.send(dead, 'small'), 'mended');
  expect(await messages.bodies(from)).toEqual(['mended']);
  const [id, large] = [await messages.send(dead, 'small'), textOf(2 * MIB)];
  expect((await replace(id, large, '--dry-run')).json()).toMatchObject([
    { status: 'left', code: 'REPLACE_FAILED', reason: expect.stringContaining('Pass --bucket') },
  ]);
  await replace(id, large, '--bucket', aws.bucket, '--dry-run');
  expect(await aws.keys()).toEqual([]);
  await replace(id, large, '--bucket', aws.bucket);
  expect((await handled()).body).toBe(large);
});

test.each([
  [{ format: 'aws-legacy' }, /MessageS3Pointer/],
  [{ format: 'sns-sqs-big-payload' }, /^{"S3Payload"/],
  [{ keepFields: ['kind'] }, /^{"kind":"new","sqs-large-message"/],
  [{ compress: true }, /"encoding":"gzip"/],
])('keeps the format that %j wrote', async (options, pointer) => {
  const producer = new SqsProducer(aws.sending({ queueUrl: dead.url, alwaysOffload: true, ...options }));
  const { messageId } = await producer.send({ body: { kind: 'old' } });
  const [{ newPayload }] = (await replace(messageId, '{"kind":"new"}')).json();
  expect(await messages.bodies(from)).toEqual([expect.stringMatching(pointer)]);
  const { bytes } = await aws.get(newPayload.key);
  expect(`${options.compress ? gunzipSync(bytes) : bytes}`).toBe('{"kind":"new"}');
});

test('a body that was compressed into its message needs no bucket', async () => {
  const producer = new SqsProducer(aws.sending({ queueUrl: dead.url, compress: true }));
  const { messageId } = await producer.send({ body: 'a'.repeat(2 * MIB) });
  await replace(messageId, 'b'.repeat(2 * MIB));
  expect((await handled()).body).toBe('b'.repeat(2 * MIB));
});

test.each([
  ['an SNS envelope', '{"Type":"Notification","TopicArn":"t","Message":"x"}', {}, /envelope/],
  ['an EventBridge event', '{"detail-type":"a","source":"b","detail":{}}', {}, /envelope/],
  ["dvla's pointer", 'k', { S3MessageBodyKey: text('(b)k') }, /format dvla/],
  ["message-queue-toolkit's pointer", '{"payloadRef":{"id":"k","store":"s3","size":1}}', {}, /toolkit/],
  [
    'a class name of its own',
    '["mine",{"s3BucketName":"b","s3Key":"k"}]',
    { ExtendedPayloadSize: text('1') },
    /class/,
  ],
])('refuses %s, and leaves the message', async (_, body, attributes, reason) => {
  const result = await replace(await messages.send(dead, body, { attributes }), 'x');
  expect(result.json()).toMatchObject([{ code: 'REPLACE_FAILED', reason: expect.stringMatching(reason) }]);
  expect({ status: result.status, left: await messages.visible(dead) }).toEqual({ status: 1, left: 1 });
});

test.each([
  ['the upload is refused', 'PutObject', faults.error(403, 'AccessDenied'), 1],
  ['the message is refused', 'SendMessageBatch', faults.error(403, 'AccessDenied'), 1],
  ['the message may have arrived', 'SendMessageBatch', faults.loseReply, 2],
])('keeps the dead letter when %s', async (_, operation, fault, objectCount) => {
  const id = await messages.sendLarge(dead, 'x'.repeat(KIB));
  aws.proxy.on(operation, fault);
  const { status } = await replace(id, 'mended');
  expect({ status, left: await messages.visible(dead), objectCount: (await aws.keys()).length }).toEqual({
    status: 1,
    left: 1,
    objectCount,
  });
});

test('keeps the FIFO group, and is not taken for the copy of an unfinished redrive', async () => {
  [dead, from] = [await aws.queue({ fifo: true }), await aws.queue({ fifo: true })];
  const id = await messages.send(dead, 'broken', { from, group: 'g' });
  aws.proxy.on('DeleteMessageBatch', faults.error(403, 'AccessDenied'));
  await cli(['redrive', dead.url]);
  aws.proxy.reset();
  await replace(id, 'mended');
  const inGroup = (Body) => ({ Body, Attributes: { MessageGroupId: 'g' } });
  expect(await messages.drain(from)).toMatchObject([inGroup('broken'), inGroup('mended')]);
});
