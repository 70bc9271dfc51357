import { brotliCompressSync, gzipSync } from 'node:zlib';
import { describe, expect, test } from '@jest/globals';
import { getPayloadInfo, withSqsLargeMessage } from 'sqs-large-message';
import { useAws } from '../../support/aws.js';
import { read } from '../../support/reading.js';
import { attribute, awsPointer, failures, lambdaContext, md5, sqsRecord } from '../../support/records.js';

const aws = useAws({ simulatedClock: true });
const TEXT = 'größe 東京 😀';
const NEW = 'software.amazon.payloadoffloading.PayloadS3Pointer';
const OLD = 'com.amazon.sqs.javamessaging.MessageS3Pointer';
const EPS = { ExtendedPayloadSize: attribute(1, 'Number') };
const SLPS = { SQSLargePayloadSize: attribute(1, 'Number') };
const brotli = (text) => brotliCompressSync(text).toString('base64');
const fields = (B) => ({ s3BucketName: B, s3Key: 'k' });
const record = (body, messageAttributes) =>
  sqsRecord(typeof body === 'string' ? body : JSON.stringify(body), { id: 'm', messageAttributes });

describe('a pointer', () => {
  const one = attribute(1, 'Number');
  test.each(
    [
      ['aws', 'with both markers', (B) => record([NEW, fields(B)], { ...EPS, ...SLPS })],
      ['aws', 'with the old marker', (B) => record([NEW, fields(B)], SLPS)],
      ['aws', 'unmarked and spaced', (B) => record(JSON.stringify([NEW, fields(B)], null, 1))],
      ['aws', 'with a class name of its own', (B) => record(['my.Pointer', fields(B)], EPS)],
      ['aws-legacy', 'marked', (B) => record([OLD, fields(B)], SLPS)],
      ['aws-legacy', 'unmarked', (B) => record([OLD, fields(B)])],
      ['bare-object', 'in camel case', (B) => record(fields(B), SLPS)],
      ['bare-object', 'in Pascal case', (B) => record({ S3Key: 'k', S3BucketName: B }, SLPS)],
      [
        'sns-sqs-big-payload',
        '',
        (B) => record({ S3Payload: { Id: 'i', Bucket: B, Key: 'k', Location: 'l' } }),
      ],
      ['dvla', '', (B) => record('k', { S3MessageBodyKey: attribute(`(${B})k`) })],
      ['squiss-ts', '', (B) => record({ uploadSize: 1, bucket: B, key: 'k' }, { __SQS_S3__: one })],
      [
        'squiss-ts',
        'with Brotli',
        (B) => record({ bucket: B, key: 'k' }, { __SQS_S3__: one, __SQS_GZIP__: one }),
        brotli,
      ],
      [
        'sqs-large-message',
        'with gzip',
        (bucket) => record({ 'sqs-large-message': { v: 1, bucket, key: 'k', encoding: 'gzip' } }),
        gzipSync,
      ],
    ].map(([format, how, make, pack]) => ({ format, how, make, pack })),
  )('of format $format $how is resolved and its payload deleted', async ({ format, make, pack = String }) => {
    await aws.put(pack(TEXT), { key: 'k' });
    const { seen } = await read(aws, [make(aws.bucket)]);
    expect(seen).toEqual([sqsRecord(TEXT, { id: 'm' })]);
    expect(getPayloadInfo(seen[0])).toMatchObject({ format, sizeBytes: Buffer.byteLength(TEXT) });
    expect(await aws.keys()).toEqual([]);
  });

  test('of squiss-ts that is compressed in place needs no S3', async () => {
    expect((await read(aws, [record('CwKAaGVsbG8D', { __SQS_GZIP__: one })])).bodies).toEqual(['hello']);
    expect(aws.proxy.calls()).toEqual([]);
  });

  test('is left alone when its format is not enabled', async () => {
    const given = record({ S3Payload: { Id: 'i', Bucket: aws.bucket, Key: 'k' } });
    const { body } = given;
    expect((await read(aws, [given], { formats: ['aws'] })).bodies).toEqual([body]);
  });

  test.each([
    ['a marker on plain text', () => record('hello', EPS)],
    ['a marker on an array without a key', (B) => record([NEW, { s3BucketName: B }], EPS)],
    ['a transformed dvla body', (B) => record('{"rest":1}', { S3MessageBodyKey: attribute(`(${B})k`) })],
    [
      'a later version of our format',
      (bucket) => record({ 'sqs-large-message': { v: 2, bucket, key: 'k' } }),
    ],
    ['a bucket with a slash', () => record(awsPointer('a/b', 'k'))],
  ])('fails for %s, with no S3 call', async (_, make) => {
    expect(await read(aws, [make(aws.bucket)])).toMatchObject({ failed: ['m'], codes: ['POINTER_INVALID'] });
    expect(aws.proxy.calls()).toEqual([]);
  });

  test.each([
    [fields('b')],
    [[NEW, fields('b'), 'more']],
    [[NEW, { ...fields('b'), note: 1 }]],
    [['other.Class', fields('b')]],
    [{ S3Payload: { Id: 'i', Bucket: 'b', Key: 'k' }, order: 1 }],
    [{ note: [NEW, fields('b')] }],
  ])('is not seen in the unmarked look-alike %j', async (json) => {
    expect((await read(aws, [record(json)])).bodies).toEqual([JSON.stringify(json)]);
    expect(aws.proxy.calls()).toEqual([]);
  });

  test('outside allowedBuckets fails with no S3 call', async () => {
    const keys = ['in/a', 'out/a', 'in/../out/a'];
    const Records = [await aws.largeRecord(keys[0]), ...keys.slice(1).map((key) => aws.pointerRecord(key))];
    const result = await read(aws, Records, { allowedBuckets: [`${aws.bucket}/in/`], hedgeAfterMs: 60_000 });
    expect(result).toMatchObject({
      failed: keys.slice(1),
      codes: ['BUCKET_NOT_ALLOWED', 'BUCKET_NOT_ALLOWED'],
    });
    expect(aws.proxy.calls('GetObject')).toHaveLength(1);
  });
});

describe('an envelope', () => {
  const snsMessage = (extra) => ({
    Type: 'Notification',
    MessageId: 'n',
    TopicArn: 'arn:aws:sns:us-east-1:000000000000:t',
    Message: awsPointer(aws.bucket, 'k'),
    MessageAttributes: {
      ExtendedPayloadSize: { Type: 'Number', Value: '1' },
      kind: { Type: 'String', Value: 'x' },
    },
    ...extra,
  });
  const refilled = (extra) =>
    snsMessage({ ...extra, Message: TEXT, MessageAttributes: { kind: { Type: 'String', Value: 'x' } } });
  const busEvent = (detail) => ({ id: 'e', source: 's', 'detail-type': 't', detail });
  const own = () => ({ 'sqs-large-message': { v: 1, bucket: aws.bucket, key: 'k' } });

  test.each([[{ Signature: 's' }], [{ SequenceNumber: '1' }]])(
    'of SNS with %j stays an envelope, and its payload stays',
    async (extra) => {
      await aws.put(TEXT, { key: 'k' });
      const { seen } = await read(aws, [record(snsMessage(extra))]);
      expect(JSON.parse(seen[0].body)).toEqual(refilled(extra));
      expect(seen[0].md5OfBody).toBe(md5(seen[0].body));
      expect(await aws.keys()).toEqual(['k']);
    },
  );

  test('of SNS is removed by unwrapSns, small or large', async () => {
    await aws.put(TEXT, { key: 'k' });
    const options = { unwrapSns: true, deleteSharedPayloads: true };
    const { seen } = await read(aws, [record(snsMessage()), record(refilled())], options);
    const expected = { body: TEXT, md5OfBody: md5(TEXT), messageAttributes: { kind: attribute('x') } };
    expect(seen).toMatchObject([expected, expected]);
    expect(await aws.keys()).toEqual([]);
  });

  test('of a direct SNS event is resolved, and fails the invocation if unreadable', async () => {
    const run = withSqsLargeMessage(async (event) => event.Records[0].Sns, aws.reading());
    const event = () => ({ Records: [{ EventSource: 'aws:sns', Sns: snsMessage() }] });
    await expect(run(event(), lambdaContext())).rejects.toMatchObject({ code: 'PAYLOAD_MISSING' });
    await aws.put(TEXT, { key: 'k' });
    expect(await run(event(), lambdaContext())).toEqual(refilled());
    expect(await aws.keys()).toEqual(['k']);
  });

  test('of EventBridge is resolved directly and through SQS, with long numbers exact', async () => {
    await aws.put('{"n":12345678901234567890}', { key: 'k' });
    const direct = await withSqsLargeMessage(async (event) => event, aws.reading())(busEvent(own()));
    expect(Object.keys(direct.detail)).toEqual(['n']);
    expect((await read(aws, [record(busEvent(own()))])).bodies[0]).toContain(
      '"detail":{"n":12345678901234567890}',
    );
    expect(await aws.keys()).toEqual(['k']);
  });
});

test('a record in the SDK casing is enriched and reported in that casing', async () => {
  await aws.put(TEXT, { key: 'k' });
  const message = (MessageId, key) => ({
    MessageId,
    Body: awsPointer(aws.bucket, key),
    MessageAttributes: {
      ExtendedPayloadSize: { DataType: 'Number', StringValue: '1' },
      k: { DataType: 'String', StringValue: 'x' },
    },
  });
  const { seen, response } = await read(aws, [message('a', 'k'), message('b', 'gone')]);
  expect(seen).toEqual([
    {
      MessageId: 'a',
      Body: TEXT,
      MD5OfBody: md5(TEXT),
      MessageAttributes: { k: { DataType: 'String', StringValue: 'x' } },
      MD5OfMessageAttributes: 'a45daa70926828a2f0a1db3418e6feb4',
    },
  ]);
  expect(response).toEqual(failures('b'));
});

describe('text', () => {
  const utf16 = Buffer.from('\uFEFFé😀', 'utf16le');
  const decode = async (bytes, ContentType) =>
    read(aws, [await aws.largeRecord('a', bytes, { put: { ContentType } })]);

  test.each([
    ['a UTF-8 BOM is dropped', Buffer.from('\uFEFFé'), 'text/plain', 'é'],
    ['a BOM stays under a declared charset', Buffer.from('\uFEFFé'), 'text/plain; charset=utf-8', '\uFEFFé'],
    ['UTF-16LE goes by its BOM', utf16, undefined, 'é😀'],
    ['UTF-16BE goes by its BOM', Buffer.from(utf16).swap16(), undefined, 'é😀'],
    ['Latin-1 goes by its charset', Buffer.of(0xe9, 0x80), 'text/plain; charset=ISO-8859-1', 'é\x80'],
    ['Windows-1252 goes by its charset', Buffer.of(0x80), 'text/plain; charset="windows-1252"', '€'],
  ])('%s', async (_, bytes, type, text) => {
    expect((await decode(bytes, type)).seen).toMatchObject([{ body: text, md5OfBody: md5(text) }]);
  });

  test.each([
    [Buffer.of(0x61, 0xff), undefined],
    [Buffer.from('a'), 'text/plain; charset=klingon'],
  ])('that cannot be decoded fails the record and points to lazy', async (bytes, type) => {
    const { errors } = await decode(bytes, type);
    expect(errors).toMatchObject([{ code: 'PAYLOAD_UNDECODABLE', message: expect.stringContaining('lazy') }]);
  });
});

test.each([undefined, null])(
  'reads an SQS record whose id is %s, and fails the batch if it cannot',
  async (messageId) => {
    const record = { ...(await aws.largeRecord('a')), messageId };
    expect((await read(aws, [{ ...record }])).bodies).toEqual(['payload of a']);
    // Lambda reads an empty identifier as total failure.
    expect(await read(aws, [{ ...record }])).toMatchObject({
      bodies: [],
      failed: [''],
      codes: ['PAYLOAD_MISSING'],
    });
  },
);
