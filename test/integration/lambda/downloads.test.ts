import { createHash, randomBytes } from 'node:crypto';
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { gzipSync } from 'node:zlib';
import { S3Client } from '@aws-sdk/client-s3';
import { describe, expect, test } from '@jest/globals';
import { openPayload } from 'sqs-large-message';
import { useAws } from '../../support/aws.js';
import { clientConfig } from '../../support/emulators/emulator.js';
import { faces } from '../../support/faces.js';
import { faults } from '../../support/fault-proxy.js';
import { read } from '../../support/reading.js';
import { KIB, lambdaContext, MIB, md5, sqsRecord, textOf, until } from '../../support/records.js';

const aws = useAws({ simulatedClock: true });
const payload = textOf(300 * KIB);
const impatient = { stallTimeoutMs: 500, hedgeAfterMs: 60_000 };
const FAULTS = [
  ['cut', faults.cut],
  ['stalled', faults.stall],
  ['never answered', faults.hang],
  ['refused with a 500', faults.error(500, 'InternalError')],
];

describe('a download', () => {
  test.each(FAULTS)('that is %s is retried', async (_, fault) => {
    aws.proxy.on('GetObject', fault, { times: 1 });
    expect((await read(aws, [await aws.largeRecord('a', payload)], impatient)).bodies).toEqual([payload]);
    await until(() => aws.proxy.openRequests() === 0);
  });

  test.each(FAULTS)('that is always %s costs one record, before the deadline', async (_, fault) => {
    aws.proxy.on('GetObject', fault, { when: ({ path }) => path.endsWith('/bad') });
    const Records = [await aws.largeRecord('bad', payload), await aws.largeRecord('ok')];
    const context = lambdaContext({ timeMs: 4000 });
    const result = await read(aws, Records, {}, { context });
    expect(result).toMatchObject({
      bodies: ['payload of ok'],
      failed: ['bad'],
      codes: ['PAYLOAD_UNAVAILABLE'],
    });
    expect(context.getRemainingTimeInMillis()).toBeGreaterThan(0);
    await until(() => aws.proxy.openRequests() === 0);
  });

  test('that is slow to answer is hedged, and the loser is ended', async () => {
    aws.proxy.on('GetObject', faults.hang, { times: 1 });
    const options = { hedgeAfterMs: 200, stallTimeoutMs: 600_000 };
    expect((await read(aws, [await aws.largeRecord('a')], options, { context: {} })).bodies).toHaveLength(1);
    await until(() => aws.proxy.openRequests() === 0);
  });

  test("that fails the SDK's checksum is never handed over", async () => {
    const headers = { 'x-amz-checksum-sha256': createHash('sha256').update('other').digest('base64') };
    aws.proxy.on('GetObject', async (call) => call.reply({ headers, body: payload }));
    const { bodies, errors } = await read(aws, [aws.pointerRecord('a')]);
    expect({ bodies, message: errors[0].message }).toEqual({
      bodies: [],
      message: expect.stringContaining('Checksum mismatch'),
    });
  });

  test('of an empty object gives an empty body', async () => {
    aws.proxy.on('GetObject', async (call) => call.reply({ body: '' }));
    expect((await read(aws, [aws.pointerRecord('a')])).bodies).toEqual(['']);
  });

  test('overlaps the others of its batch', async () => {
    aws.proxy.on('GetObject', async (call) => {
      await until(() => new Set(aws.proxy.calls('GetObject').map(({ path }) => path)).size === 5);
      await faults.none(call);
    });
    const Records = await Promise.all([...'abcde'].map((id) => aws.largeRecord(id)));
    expect((await read(aws, Records)).bodies).toHaveLength(5);
  });

  test('follows a region redirect on the default client', async () => {
    const redirect = async (call) =>
      call.reply({
        status: 301,
        headers: { 'x-amz-bucket-region': 'eu-west-1' },
        body: '<Error><Code>PermanentRedirect</Code></Error>',
      });
    aws.proxy.on('GetObject', redirect, {
      when: ({ headers }) => !headers.authorization.includes('eu-west-1'),
    });
    expect((await read(aws, [await aws.largeRecord('a')], { s3Client: undefined })).bodies).toHaveLength(1);
  });
});

describe('limits', () => {
  test('refuse a payload by its real size, without reading it', async () => {
    aws.proxy.on('GetObject', faults.stall);
    const result = await read(aws, [await aws.largeRecord('a', payload)], { maxPayloadBytes: 1000 });
    expect(result.codes).toEqual(['PAYLOAD_TOO_LARGE']);
    await until(() => aws.proxy.openRequests() === 0);
  });

  test("refuse a compression bomb, by the function's memory", async () => {
    const bomb = await aws.largeRecord('a', gzipSync(Buffer.alloc(200 * MIB)), {
      put: { ContentEncoding: 'gzip' },
    });
    const result = await read(aws, [bomb], {}, { context: lambdaContext({ memoryMb: 128 }) });
    expect(result.codes).toEqual(['PAYLOAD_TOO_LARGE']);
  });

  test('send back the records beyond the batch budget under Middy, and keep their payloads', async () => {
    const Records = await Promise.all([...'abcde'].map((id) => aws.largeRecord(id, 'x'.repeat(1000))));
    const { bodies, failed, codes } = await read(
      aws,
      Records,
      { maxBatchBytes: 2500 },
      { face: faces.middleware },
    );
    expect(bodies).toHaveLength(2);
    expect(codes).toEqual(Array(3).fill('MEMORY_BUDGET_EXCEEDED'));
    expect(await aws.keys()).toEqual(failed);
  });

  test('let the head of a FIFO group through when later records took the memory first', async () => {
    aws.proxy.on('GetObject', faults.delay(200), { times: 1, when: ({ path }) => path.endsWith('/a') });
    const Records = await Promise.all(
      [...'abc'].map((id) => aws.largeRecord(id, id.repeat(1000), { group: 'g' })),
    );
    expect((await read(aws, Records, { maxBatchBytes: 2500 }, { face: faces.middleware })).failed).toEqual([
      'c',
    ]);
  });

  test('allow a batch of 10,000 records, deleted 1,000 keys at a time', async () => {
    aws.proxy.on('GetObject', async (call) => call.reply({ body: call.path }));
    const Records = Array.from({ length: 10_000 }, (_, n) =>
      n % 4 ? sqsRecord(`/${n}`) : aws.pointerRecord(`${n}`),
    );
    const { bodies, failed } = await read(aws, Records, {}, { context: lambdaContext({ timeMs: 300_000 }) });
    expect(failed).toEqual([]);
    expect(bodies.filter((body, n) => body.endsWith(`/${n}`))).toHaveLength(10_000);
    const counts = aws.proxy.calls('DeleteObjects').map(({ body }) => `${body}`.split('<Key>').length - 1);
    expect(counts.sort()).toEqual([1000, 1000, 500]);
  }, 180_000);
});

describe('with lazy', () => {
  const lazily = (Records, handle) =>
    read(aws, Records, { lazy: true, maxPayloadBytes: 10 }, { respond: (event) => handle(event.Records[0]) });

  test('binary data of any size streams whole, through a broken connection', async () => {
    const bytes = randomBytes(3 * MIB);
    aws.proxy.on('GetObject', faults.cut, { times: 2 });
    const { response } = await lazily([await aws.largeRecord('a', bytes)], async (record) =>
      md5(await buffer(await openPayload(record))),
    );
    expect(response).toBe(md5(bytes));
    expect(await aws.keys()).toEqual([]);
  });

  test('a small body streams too', async () => {
    const { response } = await lazily(
      [sqsRecord('é')],
      async (record) => `${await buffer(await openPayload(record))}`,
    );
    expect(response).toBe('é');
  });

  test('a stream that is left unread is closed, and its payload kept', async () => {
    aws.proxy.on('GetObject', faults.stall);
    await lazily([await aws.largeRecord('a', payload)], async (record) => {
      await openPayload(record);
    });
    await until(() => aws.proxy.openRequests() === 0);
    expect(await aws.keys()).toEqual(['a']);
  });

  test('a copy of a record is refused, so that its pointer is not taken for the body', async () => {
    const copy = (record) => openPayload({ ...record });
    await expect(lazily([await aws.largeRecord('a')], copy)).rejects.toThrow('not a copy');
  });
});

test('hands over the text of a payload that is large enough to have its bytes freed early', async () => {
  const texts = ['a'.repeat(9 * MIB), 'é漢'.repeat(2 * MIB)];
  const { seen } = await read(aws, await Promise.all(texts.map((text, n) => aws.largeRecord(`${n}`, text))));
  expect(seen.map(({ body, md5OfBody }) => [md5(body), md5OfBody])).toEqual(
    texts.map((text) => [md5(text), md5(text)]),
  );
});

test('a payload shows nothing of the earlier ones whose memory it gets', async () => {
  for (const [round, bytes] of [100 * KIB, 90 * KIB, 100 * KIB].entries()) {
    const texts = [...'abcde'].map((letter, n) => `${letter}${round}`.repeat(bytes / 2).slice(n));
    aws.proxy.on('GetObject', faults.cut, { times: 1 });
    const Records = await Promise.all(texts.map((text, n) => aws.largeRecord(`${n}`, text)));
    expect((await read(aws, Records)).bodies.map(md5)).toEqual(texts.map(md5));
  }
});

test.each([
  ['shorter', 'abc'],
  ['longer', 'abcde'],
])('a body that is %s than its announced length is refused', async (_, text) => {
  const s3Client = { send: async () => ({ ContentLength: 4, Body: Readable.from([...text]) }) };
  const { errors } = await read(aws, [aws.pointerRecord('a')], { s3Client });
  expect(errors[0].message).toContain(`got ${text.length} bytes of 4`);
});

test('the buffer that a mock answers with stays as it was', async () => {
  const bytes = Buffer.alloc(20 * KIB, 'a');
  const s3Client = { send: async () => ({ ContentLength: bytes.length, Body: Readable.from([bytes]) }) };
  await read(aws, [aws.pointerRecord('a')], { s3Client });
  expect(bytes.length).toBe(20 * KIB);
});

test('middleware that listens to a body keeps its chunks', async () => {
  const chunks = [];
  const listen = (next) => async (args) => {
    const result = await next(args);
    result.output.Body?.on('data', (chunk) => chunks.push(chunk)).pause();
    return result;
  };
  const s3Client = new S3Client({ ...clientConfig(aws.endpoint), forcePathStyle: true });
  s3Client.middlewareStack.add(listen);
  await read(aws, [await aws.largeRecord('a', payload)], { s3Client });
  s3Client.destroy();
  expect(md5(Buffer.concat(chunks))).toBe(md5(payload));
});

test('downloads that hang hold up no more than their own places', async () => {
  const Records = await Promise.all(Array.from({ length: 20 }, (_, n) => aws.largeRecord(`${n}`)));
  const asked = () => new Set(aws.proxy.calls('GetObject').map(({ path }) => path)).size;
  aws.proxy.on('GetObject', (call) => until(() => asked() === 20).then(() => faults.none(call)), {
    times: 9,
  });
  const options = { concurrency: 10, hedgeAfterMs: 60_000, stallTimeoutMs: 60_000 };
  expect((await read(aws, Records, options, { context: {} })).bodies).toHaveLength(20);
});
