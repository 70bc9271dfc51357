import { createHash } from 'node:crypto';
import { buffer } from 'node:stream/consumers';
import { gzipSync } from 'node:zlib';
import { S3Client } from '@aws-sdk/client-s3';
import { describe, expect, test } from '@jest/globals';
import { FetchHttpHandler } from '@smithy/fetch-http-handler';
import { openPayload } from 'sqs-large-message';
import { useAws } from '../../support/aws.js';
import { sleep } from '../../support/clock.js';
import { clientConfig } from '../../support/emulators/emulator.js';
import { faults } from '../../support/fault-proxy.js';
import { read } from '../../support/reading.js';
import { KIB, md5, textOf, until } from '../../support/records.js';

const aws = useAws();
const payload = textOf(300 * KIB);
const sha256 = (bytes) => createHash('sha256').update(bytes).digest('base64');

function withFetch(options) {
  const requestHandler = new FetchHttpHandler();
  return {
    s3Client: new S3Client({ ...clientConfig(aws.endpoint), forcePathStyle: true, requestHandler }),
    ...options,
  };
}

/** Answers as S3 does for a compressed object: with the checksum of the packed bytes, and the encoding asked for. */
function serveGzip(bytes, { mayOverride = true } = {}) {
  aws.proxy.on('GetObject', async (call) => {
    const asked = new URL(call.response.req.url, aws.endpoint).searchParams.get('response-content-encoding');
    const headers = {
      'content-encoding': (mayOverride && asked) || 'gzip',
      'x-amz-checksum-sha256': sha256(bytes),
    };
    call.reply({ headers, body: bytes });
  });
}

/** Each gives the digest of the body, or the error. */
const readers = {
  async eagerly(record, options) {
    const { bodies, errors } = await read(aws, [record], withFetch(options));
    return errors[0] ?? md5(bodies[0]);
  },
  async lazily(record, options) {
    let outcome: unknown;
    async function respond({ Records }) {
      outcome = await openPayload(Records[0])
        .then(buffer)
        .then(md5, (error) => error);
    }
    await read(aws, [record], withFetch({ lazy: true, ...options }), { respond });
    return outcome;
  },
};

describe.each(Object.entries(readers))('a client with FetchHttpHandler, reading %s,', (_, readOne) => {
  test('gets the payload, and deletes it', async () => {
    expect(await readOne(await aws.largeRecord('a', payload))).toBe(md5(payload));
    expect(await aws.keys()).toEqual([]);
  });

  test.each(['cut', 'stall', 'hang'])(
    'recovers from the fault "%s", and ends that request',
    async (fault) => {
      aws.proxy.on('GetObject', faults[fault], { times: 1 });
      expect(await readOne(await aws.largeRecord('a', payload), { stallTimeoutMs: 1000 })).toBe(md5(payload));
      await until(() => aws.proxy.openRequests() === 0);
    },
  );

  test('unpacks a compressed payload once', async () => {
    serveGzip(gzipSync(payload));
    expect(await readOne(aws.pointerRecord('a'))).toBe(md5(payload));
  });

  test('refuses gzip that was cut short', async () => {
    serveGzip(gzipSync(payload).subarray(0, 50 * KIB));
    expect(await readOne(aws.pointerRecord('a'))).toMatchObject({ code: 'PAYLOAD_UNDECODABLE' });
  });

  test('says why, if the store cannot serve the packed bytes', async () => {
    serveGzip(gzipSync(payload), { mayOverride: false });
    expect((await readOne(aws.pointerRecord('a'))).message).toMatch(/fetch unpacks.*NodeHttpHandler/);
  });
});

test('a fetched stream that is left unread is closed', async () => {
  aws.proxy.on('GetObject', faults.stall);
  const respond = async ({ Records }) => void (await openPayload(Records[0]));
  await read(aws, [await aws.largeRecord('a', payload)], withFetch({ lazy: true }), { respond });
  await until(() => aws.proxy.openRequests() === 0);
});

test.each([
  ['FetchHttpHandler', withFetch],
  ['the default handler', (options) => options],
])('a slow reader with %s does not resume past a wrong checksum', async (_, optionsOf) => {
  const parts = [...Array(3).fill('a'.repeat(64 * KIB)), 'b', 'c', 'd'];
  const whole = parts.join('');
  const record = await aws.largeRecord('a', whole);
  async function inParts({ response }) {
    response.writeHead(200, {
      etag: `"${md5(whole)}"`,
      'content-length': whole.length,
      'x-amz-checksum-sha256': sha256('other'),
    });
    for (const part of parts) await sleep(20, response.write(part));
    response.end();
  }
  aws.proxy.on('GetObject', inParts, { times: 1 });
  async function respond({ Records }) {
    for await (const _chunk of await openPayload(Records[0])) await sleep(200);
  }
  await expect(read(aws, [record], optionsOf({ lazy: true }), { respond })).rejects.toThrow(
    'Checksum mismatch',
  );
});
