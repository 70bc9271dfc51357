import { createHash, randomBytes } from 'node:crypto';
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { describe, expect, test } from '@jest/globals';
import { openPayload } from 'sqs-large-message';
import { SqsProducer } from 'sqs-large-message/sqs';
import { useAws } from '../../support/aws.js';
import { faults } from '../../support/fault-proxy.js';
import { anyText, check } from '../../support/property.js';
import { read, readQueue } from '../../support/reading.js';
import { awsPointer, KIB, MIB, md5, rejection, textOf } from '../../support/records.js';

const aws = useAws({ simulatedClock: true });
const large = textOf(1.5 * MIB);
const attributes = (count) =>
  Object.fromEntries(
    Array.from({ length: count }, (_, n) => [`a${n}`, { DataType: 'String', StringValue: 'v' }]),
  );
const setUp = async (options, queueAttributes) => {
  const queue = await aws.queue(queueAttributes);
  return { queue, producer: new SqsProducer(aws.sending({ queueUrl: queue.url, ...options })) };
};

describe('send', () => {
  test("leaves a small message as it is, with the SDK's own fields", async () => {
    const { queue, producer } = await setUp();
    const fields = {
      MessageAttributes: attributes(1),
      MessageSystemAttributes: { AWSTraceHeader: { DataType: 'String', StringValue: 'Root=1' } },
      DelaySeconds: 0,
    };
    const result = await producer.send({ body: { n: 1 }, ...fields });
    expect(aws.proxy.calls().map(({ input }) => input)).toEqual([
      { QueueUrl: queue.url, MessageBody: '{"n":1}', ...fields },
    ]);
    expect(result).toEqual({ ok: true, messageId: (await queue.receive())[0].MessageId });
  });

  test("offloads a large one in AWS's format, with both markers", async () => {
    const { queue, producer } = await setUp({
      keyPrefix: 'p/',
      putObjectOptions: { Metadata: { team: 'x' } },
    });
    const { payload } = await producer.send({ body: large });
    const marker = { DataType: 'Number', StringValue: `${Buffer.byteLength(large)}` };
    expect(await queue.receive()).toMatchObject([
      {
        Body: awsPointer(aws.bucket, payload.key),
        MessageAttributes: { ExtendedPayloadSize: marker, SQSLargePayloadSize: marker },
      },
    ]);
    const object = await aws.get(payload.key);
    expect(payload.key).toMatch(/^p\/[\da-f-]{36}$/);
    expect(`${object.bytes}`).toBe(large);
    expect({ ContentType: object.ContentType, Metadata: object.Metadata }).toEqual({
      ContentType: 'text/plain; charset=utf-8',
      Metadata: { team: 'x' },
    });
  });

  test('counts UTF-8 bytes and attributes against the threshold', async () => {
    const { producer } = await setUp({ thresholdBytes: 20 });
    const MessageAttributes = { b: { DataType: 'Binary', BinaryValue: Buffer.alloc(3) } };
    expect((await producer.send({ body: 'ééééé', MessageAttributes })).payload).toBeUndefined();
    expect((await producer.send({ body: 'éééééx', MessageAttributes })).payload).toBeDefined();
  });

  test.each([
    ['a forbidden character', () => 'a\0b'],
    ['a non-character', () => '"\uFFFF"'],
    ['a pointer as its text', () => awsPointer(aws.bucket, 'other')],
    ['our own pointer as its text', () => '{"sqs-large-message":{"v":9}}'],
  ])('offloads a body with %s, which arrives as it was', async (_, make) => {
    const { queue, producer } = await setUp();
    expect((await producer.send({ body: make() })).payload).toBeDefined();
    expect(await readQueue(aws, queue, 1)).toEqual([make()]);
  });

  test.each([
    [{}],
    [{ alwaysOffload: true }],
    [{ compress: true, thresholdBytes: 150 }],
    [{ alwaysOffload: true, format: 'sns-sqs-big-payload' }],
  ])('gets any encodable text through with %j', async (options) => {
    const { queue, producer } = await setUp(options);
    await check(60, anyText, async (body) => {
      await producer.send({ body });
      expect(await readQueue(aws, queue, 1)).toEqual([body]);
    });
  });

  test.each([
    ['an empty body', { body: '' }, 'empty'],
    ['empty bytes', { body: Buffer.alloc(0) }, 'empty'],
    ['an empty stream', { body: Readable.from([]) }, 'empty'],
    ['a lone surrogate', { body: `${large}\uD800` }, 'lone surrogate'],
    ['a stream that ends in one', { body: Readable.from(['a\uD800']) }, 'lone surrogate'],
    ['a stream of objects', { body: Readable.from([{}]) }, 'stream of objects'],
    ['no body', { MessageBody: 'x' }, '`body`'],
    ['an undefined body', { body: undefined }, 'undefined'],
    ['a Map', { body: new Map() }, 'a Map'],
    ['a BigInt', { body: { n: 1n } }, 'BigInt'],
    ['a misspelt field', { body: 'x', messageGroupId: 'g' }, '"messageGroupId"'],
    [
      'a reserved attribute',
      { body: 'x', MessageAttributes: { ExtendedPayloadSize: attributes(1).a0 } },
      'reserved',
    ],
    ['an attribute without a type', { body: 'x', MessageAttributes: { a: 'v' } }, 'DataType'],
    ['ten attributes on a large body', { body: large, MessageAttributes: attributes(10) }, 'at most 9'],
  ])('refuses %s before any request', async (_, message, words) => {
    const { producer } = await setUp();
    const error = await rejection(producer.send(message));
    expect(error).toMatchObject({
      name: 'SendError',
      code: 'MESSAGE_INVALID',
      message: expect.stringContaining(words),
    });
    expect(aws.proxy.calls()).toEqual([]);
  });

  test('offloads a body whose characters the service turns out to refuse', async () => {
    const { queue, producer } = await setUp();
    aws.proxy.on('SendMessage', faults.error(400, 'InvalidMessageContents'), { times: 1 });
    expect((await producer.send({ body: '😀' })).payload).toBeDefined();
    expect(await readQueue(aws, queue, 1)).toEqual(['😀']);
  });

  test('sends only ExtendedPayloadSize beside nine attributes', async () => {
    const { queue, producer } = await setUp();
    await producer.send({ body: large, MessageAttributes: attributes(9) });
    const [{ MessageAttributes }] = await queue.receive();
    expect(Object.keys(MessageAttributes).sort()).toEqual([
      'ExtendedPayloadSize',
      ...Object.keys(attributes(9)),
    ]);
  });

  test('asks for a bucket only when it needs one', async () => {
    const { producer } = await setUp({ bucket: undefined });
    await producer.send({ body: 'small' });
    await expect(producer.send({ body: large })).rejects.toThrow('"bucket"');
  });

  test('learns a lower limit from the refusal', async () => {
    const { queue, producer } = await setUp({}, { MaximumMessageSize: 4 * KIB });
    const body = textOf(5 * KIB, 'é');
    await producer.send({ body });
    await producer.send({ body });
    const operations = aws.proxy.calls().map(({ operation }) => operation);
    expect(operations).toEqual(['SendMessage', 'PutObject', 'SendMessage', 'PutObject', 'SendMessage']);
    expect(await readQueue(aws, queue, 2)).toEqual([body, body]);
  });

  test.each([[{}], [{ compress: true }]])(
    'keeps content-based deduplication working with %j',
    async (options) => {
      const { queue, producer } = await setUp(options, { fifo: true });
      for (const body of [large, large, Readable.from([large])])
        await producer.send({ body, MessageGroupId: 'g' });
      expect(await queue.depth()).toBe(1);
      const sha256 = createHash('sha256').update(large).digest('hex');
      expect((await queue.receive())[0].Attributes.MessageDeduplicationId).toBe(sha256);
    },
  );

  test('works on default clients', async () => {
    const { queue, producer } = await setUp({ s3Client: undefined, sqsClient: undefined });
    await producer.send({ body: large });
    expect(await readQueue(aws, queue, 1)).toEqual([large]);
  });
});

describe('compress', () => {
  test('keeps a message inline if it then fits, and else stores it compressed', async () => {
    const { queue, producer } = await setUp({ compress: true });
    const bodies = ['é'.repeat(3 * MIB), textOf(4 * MIB)];
    const [inline, stored] = await producer.sendBatch(bodies.map((body) => ({ body })));
    expect(inline.payload).toBeUndefined();
    expect((await aws.get(stored.payload.key)).bytes.length).toBeLessThan(3 * MIB);
    expect((await readQueue(aws, queue, 2)).map(md5).sort()).toEqual(bodies.map(md5).sort());
  });

  test('and offloading keep chosen fields readable', async () => {
    const { queue, producer } = await setUp({ keepFields: ['kind', 'absent'] });
    const body = { kind: 'order\uFFFF', large };
    await producer.send({ body });
    const { Records } = await queue.event(1);
    expect(JSON.parse(Records[0].body)).toEqual({ kind: body.kind, 'sqs-large-message': expect.any(Object) });
    expect((await read(aws, Records)).bodies).toEqual([JSON.stringify(body)]);
  });
});

describe('bytes and streams', () => {
  const bytes = randomBytes(20 * MIB);
  const chunks = () => Readable.from([bytes.subarray(0, 100), bytes.subarray(100)]);
  const streamed = async (queue) => {
    const respond = async ({ Records }) => md5(await buffer(await openPayload(Records[0])));
    return (await read(aws, (await queue.event(1)).Records, { lazy: true }, { respond })).response;
  };

  test.each([
    ['bytes', () => bytes, {}],
    ['a stream', chunks, {}],
    ['a compressed stream', chunks, { compress: true }],
  ])('go up in parts and come back whole: %s', async (_, make, options) => {
    const { queue, producer } = await setUp(options);
    aws.proxy.on('UploadPart', faults.loseReply, { times: 1 });
    await producer.send({ body: make() });
    expect(aws.proxy.calls('UploadPart')).toHaveLength(4);
    expect(await streamed(queue)).toBe(md5(bytes));
  });

  test('that are text arrive as text, even with a character split between chunks', async () => {
    const { queue, producer } = await setUp();
    expect((await producer.send({ body: new TextEncoder().encode('漢') })).payload).toBeUndefined();
    await producer.send({ body: Readable.from(['\uD83D', '\uDE00']) });
    expect((await readQueue(aws, queue, 2)).sort()).toEqual(['漢', '😀']);
  });

  test('that fail midway leave no message and no parts', async () => {
    const { queue, producer } = await setUp();
    async function* failing() {
      yield bytes;
      throw new Error('disk gone');
    }
    const error = await rejection(producer.send({ body: Readable.from(failing()) }));
    expect(error).toMatchObject({ code: 'UPLOAD_FAILED', cause: { message: 'disk gone' } });
    expect(aws.proxy.calls('AbortMultipartUpload')).toHaveLength(1);
    expect({ inQueue: await queue.depth(), keys: await aws.keys() }).toEqual({ inQueue: 0, keys: [] });
  });
});

describe('an upload', () => {
  test('is removed when the message is refused', async () => {
    const { producer } = await setUp();
    aws.proxy.on('SendMessage', faults.error(403, 'AccessDenied'));
    await expect(producer.send({ body: large })).rejects.toMatchObject({ code: 'MESSAGE_REFUSED' });
    expect(await aws.keys()).toEqual([]);
  });

  test('is kept when a refusal follows a lost reply', async () => {
    const { queue, producer } = await setUp();
    aws.proxy.on('SendMessage', faults.loseReply, { times: 1 });
    aws.proxy.on('SendMessage', faults.error(403, 'AccessDenied'));
    await expect(producer.send({ body: large })).rejects.toMatchObject({ code: 'OUTCOME_UNKNOWN' });
    expect(await readQueue(aws, queue, 1)).toEqual([large]);
  });
});

describe('middleware', () => {
  test('runs in order, may change the message, and sees the result', async () => {
    const { queue, producer } = await setUp();
    const seen = [];
    producer.use(async (message, next) => seen.push(await next({ body: `${message.body}1` })));
    producer.use((message, next) => next({ body: `${message.body}2` }));
    expect([await producer.send({ body: '0' })]).toEqual(seen);
    expect(await readQueue(aws, queue, 1)).toEqual(['012']);
  });

  test.each([
    ['does not call next', () => {}, 'NOT_ATTEMPTED'],
    ['swallows the failure', (_, next) => next().catch(() => {}), 'MESSAGE_INVALID'],
    ['does not wait for next', (_, next) => void next(), 'MESSAGE_INVALID'],
  ])('that %s cannot make an unsent message look sent', async (_, middleware, code) => {
    const { producer } = await setUp();
    await expect(producer.use(middleware).send({ body: '' })).rejects.toMatchObject({ code });
  });

  test('that throws after the send cannot make it look unsent', async () => {
    const { producer } = await setUp();
    producer.use((_, next) => next().then(() => Promise.reject(new Error('late'))));
    expect((await producer.send({ body: 'x' })).ok).toBe(true);
    expect(aws.logger.lines).toMatchObject([{ level: 'warn' }]);
  });
});
