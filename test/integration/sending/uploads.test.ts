import { randomBytes } from 'node:crypto';
import { S3Client } from '@aws-sdk/client-s3';
import { SendMessageCommand } from '@aws-sdk/client-sqs';
import { describe, expect, test } from '@jest/globals';
import { useAws } from '../../support/aws.js';
import { clientConfig } from '../../support/emulators/emulator.js';
import { faults } from '../../support/fault-proxy.js';
import { MIB, md5, rejection, until } from '../../support/records.js';
import { withPlugin, withProducer } from './set-up.js';

const aws = useAws();
const inOnePart = randomBytes(MIB).toString('hex');
const inParts = randomBytes(4.5 * MIB).toString('hex');
const storedAt = async ({ key }) => md5((await aws.get(key)).bytes);

describe.each([
  ['CompleteMultipartUpload', inParts, {}, faults.error(404, 'NoSuchUpload')],
  ['PutObject', inOnePart, { IfNoneMatch: '*' }, faults.error(412, 'PreconditionFailed')],
])('when the answer to %s is lost', (operation, body, putObjectOptions, refusal) => {
  /** Stores differ in whether they take the repeat. */
  function loseAnswer() {
    aws.proxy.on(operation, faults.loseReply, { times: 1 });
    aws.proxy.on(operation, refusal);
  }

  test('and the repeat is refused, the send succeeds', async () => {
    const { producer } = await withProducer(aws, { putObjectOptions });
    loseAnswer();
    const { payload } = await producer.send({ body });
    expect(await storedAt(payload)).toBe(md5(body));
  });

  test("the plugin's send succeeds too", async () => {
    const { queue, call } = await withPlugin(aws, { putObjectOptions });
    loseAnswer();
    await call(SendMessageCommand, { MessageBody: body });
    expect(await queue.depth()).toBe(1);
  });

  test.each([
    ['the sender may not look', faults.error(403, 'AccessDenied')],
    ['the object has another size', async (call) => call.reply({ headers: { 'content-length': 5 } })],
  ])('and %s, the send fails and leaves nothing', async (_, answer) => {
    const { queue, producer } = await withProducer(aws, { putObjectOptions });
    loseAnswer();
    aws.proxy.on('HeadObject', answer);
    await expect(producer.send({ body })).rejects.toMatchObject({ code: 'UPLOAD_FAILED' });
    expect({ inQueue: await queue.depth(), keys: await aws.keys() }).toEqual({ inQueue: 0, keys: [] });
  });

  test('and the caller aborts, nothing is left', async () => {
    const { call } = await withPlugin(aws, { putObjectOptions });
    aws.proxy.on(operation, (held) => held.forward());
    const controller = new AbortController();
    const options = { abortSignal: controller.signal };
    const failed = rejection(call(SendMessageCommand, { MessageBody: body }, options));
    await until(async () => (await aws.keys()).length === 1);
    controller.abort();
    expect(await failed).toMatchObject({ name: 'AbortError' });
    expect(await aws.keys()).toEqual([]);
  });
});

test('a lost answer to CreateMultipartUpload costs a repeat', async () => {
  const { producer } = await withProducer(aws);
  aws.proxy.on('CreateMultipartUpload', faults.loseReply, { times: 1 });
  const { payload } = await producer.send({ body: inParts });
  expect(await storedAt(payload)).toBe(md5(inParts));
});

test('an upload that S3 refused outright is neither looked for nor deleted', async () => {
  const { producer } = await withProducer(aws);
  aws.proxy.on('PutObject', faults.error(412, 'PreconditionFailed'));
  await expect(producer.send({ body: inOnePart })).rejects.toMatchObject({ code: 'UPLOAD_FAILED' });
  expect(aws.proxy.calls().map(({ operation }) => operation)).toEqual(['PutObject']);
});

describe('an upload in parts', () => {
  const askedFor = () =>
    aws.proxy.calls('CreateMultipartUpload').map(({ headers }) => ({
      algorithm: headers['x-amz-checksum-algorithm'],
      type: headers['x-amz-checksum-type'],
    }));

  test.each([
    [undefined, { algorithm: 'CRC32', type: 'FULL_OBJECT' }],
    ['CRC32C', { algorithm: 'CRC32C', type: 'FULL_OBJECT' }],
    ['SHA256', { algorithm: 'SHA256', type: undefined }],
  ])('with ChecksumAlgorithm %s asks for %j', async (ChecksumAlgorithm, expected) => {
    const { producer } = await withProducer(aws, { putObjectOptions: { ChecksumAlgorithm } });
    await producer.send({ body: inParts });
    expect(askedFor()).toEqual([expected]);
  });

  test('asks for no checksum if the client adds them only when required', async () => {
    const config = { forcePathStyle: true, requestChecksumCalculation: 'WHEN_REQUIRED' };
    const s3Client = new S3Client({ ...clientConfig(aws.endpoint), ...config });
    const { producer } = await withProducer(aws, { s3Client });
    await producer.send({ body: inParts }).finally(() => s3Client.destroy());
    expect(askedFor()).toEqual([{ algorithm: undefined, type: undefined }]);
  });

  test.each([
    [400, 'InvalidRequest'],
    [501, 'NotImplemented'],
  ])('does without a full-object checksum if the store answers %i', async (status, code) => {
    const { producer } = await withProducer(aws);
    aws.proxy.on('*', faults.error(status, code), { when: ({ headers }) => headers['x-amz-checksum-type'] });
    const { payload } = await producer.send({ body: inParts });
    expect(askedFor().at(-1)).toEqual({ algorithm: 'CRC32', type: undefined });
    expect(await storedAt(payload)).toBe(md5(inParts));
  });
});
