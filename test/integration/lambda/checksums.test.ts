import { randomBytes } from 'node:crypto';
import { buffer } from 'node:stream/consumers';
import { gzipSync } from 'node:zlib';
import { PutObjectCommand } from '@aws-sdk/client-s3';
import { describe, expect, test } from '@jest/globals';
import { openPayload } from 'sqs-large-message';
import { useAws } from '../../support/aws.js';
import { faults } from '../../support/fault-proxy.js';
import { read } from '../../support/reading.js';
import { md5 } from '../../support/records.js';

const aws = useAws();
/** No multiple of eight bytes, which is how many a CRC takes at a time. */
const payload = Buffer.from(randomBytes(150_001).toString('hex'));
const withWrongByte = (bytes) => Buffer.from(bytes).fill('!', bytes.length - 20, bytes.length - 19);

/** The header that the SDK computes for these bytes. */
async function checksumOf(Body, ChecksumAlgorithm) {
  aws.proxy.on('PutObject', async (call) => call.reply({}));
  await aws.s3Client.send(new PutObjectCommand({ Bucket: aws.bucket, Key: 'a', Body, ChecksumAlgorithm }));
  const name = `x-amz-checksum-${ChecksumAlgorithm.toLowerCase()}`;
  return { [name]: aws.proxy.calls('PutObject').at(-1).headers[name] };
}

/** Answers as S3 does: with the checksum only if it is asked for, and not for a range. */
function serve(body, checksum, { cuts = 0, headers = {} } = {}) {
  const answerTo = (call) => {
    const from = Number(/\d+/.exec(call.headers.range ?? '0')[0]);
    const range = call.headers.range && {
      'content-range': `bytes ${from}-${body.length - 1}/${body.length}`,
    };
    const own = range ?? (call.headers['x-amz-checksum-mode'] === 'ENABLED' && checksum);
    return {
      status: range ? 206 : 200,
      headers: { etag: '"a"', 'content-length': body.length - from, ...own, ...headers },
      body: body.subarray(from),
    };
  };
  aws.proxy.on('GetObject', (call) => faults.cut({ ...call, forward: () => answerTo(call) }), {
    times: cuts,
  });
  aws.proxy.on('GetObject', async (call) => call.reply(answerTo(call)));
}

describe.each([
  ['the default client', { s3Client: undefined }],
  ['a given client', {}],
])('with %s', (_, client) => {
  const whole = () => read(aws, [aws.pointerRecord('a')], client);
  const respond = async ({ Records }) => md5(await buffer(await openPayload(Records[0])));
  const streamed = () => read(aws, [aws.pointerRecord('a')], { ...client, lazy: true }, { respond });

  describe.each(['CRC32', 'CRC32C', 'CRC64NVME', 'SHA1', 'SHA256'])('%s', (algorithm) => {
    test('lets the right bytes through', async () => {
      serve(payload, await checksumOf(payload, algorithm));
      expect((await whole()).bodies.map(md5)).toEqual([md5(payload)]);
    });

    test('withholds a payload with a wrong byte', async () => {
      serve(withWrongByte(payload), await checksumOf(payload, algorithm));
      expect((await whole()).errors).toMatchObject([
        { code: 'PAYLOAD_UNAVAILABLE', message: expect.stringContaining('Checksum mismatch') },
      ]);
    });

    test('lets a stream through that was cut and resumed', async () => {
      serve(payload, await checksumOf(payload, algorithm), { cuts: 2 });
      expect((await streamed()).response).toBe(md5(payload));
    });

    test('fails a stream that was resumed with a wrong byte, and keeps its payload', async () => {
      serve(withWrongByte(payload), await checksumOf(payload, algorithm), { cuts: 1 });
      await expect(streamed()).rejects.toThrow('Checksum mismatch');
      expect(aws.proxy.calls('DeleteObjects')).toEqual([]);
    });
  });

  test('a compressed payload is checked as it is stored', async () => {
    const headers = { 'content-encoding': 'gzip' };
    serve(gzipSync('other'), await checksumOf(gzipSync(payload), 'CRC32'), { headers });
    expect((await whole()).errors[0].message).toContain('Checksum mismatch');
  });

  test('a checksum of the parts’ checksums is passed over', async () => {
    serve(payload, { 'x-amz-checksum-crc32': 'AAAAAA==-3' }, { cuts: 1 });
    expect((await streamed()).response).toBe(md5(payload));
  });
});
