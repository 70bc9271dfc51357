// No emulator holds 5 GiB or keeps versions, so here the proxy plays S3.
import { expect, test } from '@jest/globals';
import { s3Object } from 'sqs-large-message';
import { useAws } from '../../support/aws.js';
import { faults } from '../../support/fault-proxy.js';
import { MIB, rejection } from '../../support/records.js';
import { withProducer } from './set-up.js';

const aws = useAws({ simulatedClock: true });
const GIB = 1024 * MIB;
const body = s3Object({ bucket: 'docs', key: 'big file', versionId: 'v+1/' });
const xml = (root, content) => async (call) =>
  call.reply({ headers: { 'content-type': 'text/xml' }, body: `<${root}>${content}</${root}>` });
const numberOf = ({ query }) => Number(query.get('partNumber'));

function claimSize(sizeBytes) {
  const headers = { 'content-length': sizeBytes, etag: '"source"', 'content-type': 'video/mp4' };
  aws.proxy.on('HeadObject', async (call) => call.reply({ headers }), {
    when: ({ path }) => path.startsWith('/docs/'),
  });
  aws.proxy.on('CopyObject', xml('CopyObjectResult', '<ETag>"copy"</ETag>'));
  aws.proxy.on('CreateMultipartUpload', xml('InitiateMultipartUploadResult', '<UploadId>u</UploadId>'));
  aws.proxy.on('UploadPartCopy', (call) =>
    xml(
      'CopyPartResult',
      `<ETag>e${numberOf(call)}</ETag><ChecksumCRC32>c${numberOf(call)}</ChecksumCRC32>`,
    )(call),
  );
  aws.proxy.on('CompleteMultipartUpload', xml('CompleteMultipartUploadResult', '<ETag>"copy"</ETag>'));
  aws.proxy.on('AbortMultipartUpload', async (call) => call.reply({ status: 204 }));
}

test('5 GiB go in one request, which names the version and may take longer than an upload', async () => {
  aws.proxy.on('CopyObject', async (call) => {
    await new Promise((resolve) => setTimeout(resolve, 5000));
    await xml('CopyObjectResult', '<ETag>"copy"</ETag>')(call);
  });
  claimSize(5 * GIB);
  const { producer } = await withProducer(aws, { uploadTimeoutMs: 1000 });
  await producer.send({ body });
  expect(aws.proxy.calls('HeadObject')[0].query.get('versionId')).toBe('v+1/');
  expect(aws.proxy.calls('CopyObject').map(({ headers }) => headers['x-amz-copy-source'])).toEqual([
    'docs/big%20file?versionId=v%2B1%2F',
  ]);
});

test('more goes in parts that cover it once, all from the same content', async () => {
  claimSize(5 * GIB + 1);
  const { queue, producer } = await withProducer(aws);
  await producer.send({ body });

  expect(aws.proxy.calls('CreateMultipartUpload')[0].headers['content-type']).toBe('video/mp4');
  const parts = aws.proxy.calls('UploadPartCopy').sort((a, b) => numberOf(a) - numberOf(b));
  expect(parts.map(({ headers }) => headers['x-amz-copy-source-range'])).toEqual([
    ...Array.from({ length: 10 }, (_, n) => `bytes=${(n * GIB) / 2}-${((n + 1) * GIB) / 2 - 1}`),
    `bytes=${5 * GIB}-${5 * GIB}`,
  ]);
  expect(new Set(parts.map(({ headers }) => headers['x-amz-copy-source-if-match']))).toEqual(
    new Set(['"source"']),
  );
  const listed = `${aws.proxy.calls('CompleteMultipartUpload')[0].body}`;
  expect(listed.match(/(?<=<ETag>)\w+/g)).toEqual(parts.map((_, n) => `e${n + 1}`));
  expect(listed.match(/(?<=<ChecksumCRC32>)\w+/g)).toEqual(parts.map((_, n) => `c${n + 1}`));
  const [{ MessageAttributes }] = await queue.receive();
  expect(MessageAttributes.ExtendedPayloadSize.StringValue).toBe(`${5 * GIB + 1}`);
});

test('parts grow so that 10,000 are enough', async () => {
  aws.proxy.on('UploadPartCopy', faults.error(403, 'AccessDenied'));
  claimSize(10_000 * GIB);
  const { producer } = await withProducer(aws);
  await rejection(producer.send({ body }));
  const first = aws.proxy.calls('UploadPartCopy').find((call) => numberOf(call) === 1);
  expect(first.headers['x-amz-copy-source-range']).toBe(`bytes=0-${GIB - 1}`);
  // No part is started after one has failed.
  expect(aws.proxy.calls('UploadPartCopy').length).toBeLessThanOrEqual(8);
});

test.each([
  ['UploadPartCopy', faults.error(412, 'PreconditionFailed')],
  ['UploadPartCopy', xml('Error', '<Code>InternalError</Code><Message>no</Message>')],
  ['UploadPartCopy', xml('CopyPartResult', '')],
  ['CompleteMultipartUpload', xml('Error', '<Code>InternalError</Code><Message>no</Message>')],
])('fault %# at %s aborts the upload, and nothing is sent', async (operation, fault) => {
  aws.proxy.on(operation, fault, { when: (call) => [0, 3].includes(numberOf(call)) });
  claimSize(6 * GIB);
  const { queue, producer } = await withProducer(aws);
  expect((await rejection(producer.send({ body }))).code).toBe('UPLOAD_FAILED');
  expect(aws.proxy.calls('AbortMultipartUpload')).toHaveLength(1);
  expect(await queue.depth()).toBe(0);
});

test('so does abortSignal', async () => {
  const controller = new AbortController();
  aws.proxy.on('UploadPartCopy', async () => controller.abort());
  claimSize(6 * GIB);
  const { producer } = await withProducer(aws);
  const { code } = await rejection(producer.send({ body }, { abortSignal: controller.signal }));
  expect(code).toBe('NOT_ATTEMPTED');
  expect(aws.proxy.calls('AbortMultipartUpload')).toHaveLength(1);
});

test('a denied version names its own permission', async () => {
  aws.proxy.on('HeadObject', faults.error(403, 'Forbidden'));
  const { producer } = await withProducer(aws);
  await expect(producer.send({ body })).rejects.toThrow(/\(version v\+1\/\).*s3:GetObjectVersion/);
});
