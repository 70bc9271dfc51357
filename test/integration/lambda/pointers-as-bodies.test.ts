import { text } from 'node:stream/consumers';
import { parser } from '@aws-lambda-powertools/batch/parser';
import { describe, expect, test } from '@jest/globals';
import { openPayload, withSqsLargeMessage } from 'sqs-large-message';
import { LargeMessageProcessor, parseJson } from 'sqs-large-message/batch';
import { z } from 'zod';
import { useAws } from '../../support/aws.js';
import { faces } from '../../support/faces.js';
import { read } from '../../support/reading.js';
import { attribute, awsPointer, failures, lambdaContext, MIB, sqsRecord } from '../../support/records.js';

const aws = useAws({ simulatedClock: true });

describe.each([
  ['parseJson', (options) => new LargeMessageProcessor(options).use(parseJson())],
  [
    'parseJson inside other middleware',
    (options) => new LargeMessageProcessor(options).use((...args) => parseJson()(...args)),
  ],
  [
    'parseJson after middleware that parses',
    (options) =>
      new LargeMessageProcessor(options)
        .use((record, next) => next({ ...record, body: JSON.parse(record.body) }))
        .use(parseJson()),
  ],
  [
    "Powertools' parser",
    (options) => new LargeMessageProcessor({ ...options, parser, innerSchema: z.any(), transformer: 'json' }),
  ],
])('with lazy, %s', (_, make) => {
  test('gets the payload, within maxPayloadBytes', async () => {
    const seen = [];
    const handler = make(aws.processing({ lazy: true, maxPayloadBytes: 10 })).createHandler(({ body }) =>
      seen.push(body),
    );
    const Records = [await aws.largeRecord('a', '{"n":1}'), await aws.largeRecord('big', '{"n":123456789}')];
    expect({ response: await handler({ Records }, lambdaContext()), seen, keys: await aws.keys() }).toEqual({
      response: failures('big'),
      seen: [{ n: 1 }],
      keys: ['big'],
    });
  });

  test('gets the payload again when middleware tries a second time', async () => {
    const seen = [];
    const tryTwice = Object.assign((_, next) => next().catch(() => next()), { beforeFetch: true });
    const handler = make(aws.processing({ lazy: true }))
      .use(tryTwice)
      .createHandler(({ body }) => expect(seen.push(body)).toBe(2));
    await handler({ Records: [await aws.largeRecord('a', '{"n":1}')] }, lambdaContext());
    expect(seen).toEqual([{ n: 1 }, { n: 1 }]);
  });
});

test.each([
  ['passed on', (record, body) => ({ ...record, body })],
  ['assigned', (record, body) => Object.assign(record, { body })],
])(
  'with lazy, parseJson parses a body that middleware has %s in place of the pointer',
  async (_, withBody) => {
    const seen = [];
    const eachLine = async (record, next) => {
      for (const line of (await text(await openPayload(record))).split('\n'))
        await next(withBody(record, line));
    };
    const handler = new LargeMessageProcessor(aws.processing({ lazy: true }))
      .use(eachLine)
      .use(parseJson())
      .createHandler(({ body }) => seen.push(body));
    await handler({ Records: [await aws.largeRecord('a', '[1]\n[2]')] }, lambdaContext());
    expect(seen).toEqual([[1], [2]]);
  },
);

describe('openPayload in onError', () => {
  const streaming = (seen) => async (_, record) => {
    seen[record.messageId] = await openPayload(record).then(text, ({ code }) => code);
  };

  test("streams the payload of a processor's failed record", async () => {
    const seen = {};
    const processor = new LargeMessageProcessor(aws.processing({ onError: streaming(seen) }));
    const Records = [await aws.largeRecord('a'), sqsRecord('small')];
    await processor.createHandler(({ body }) => expect(body).toBe('small'))({ Records }, lambdaContext());
    expect(seen).toEqual({ a: 'payload of a' });
  });

  test('streams the payload of a withheld record, or says why it cannot', async () => {
    const seen = {};
    const Records = [
      await aws.largeRecord('big'),
      aws.pointerRecord('big-gone'),
      await aws.largeRecord('other'),
      { ...aws.pointerRecord('invalid'), body: 'text' },
    ];
    const allowedBuckets = [`${aws.bucket}/big`];
    await read(aws, Records, { maxPayloadBytes: 1, allowedBuckets, onError: streaming(seen) });
    expect(seen).toEqual({
      big: 'payload of big',
      'big-gone': 'PAYLOAD_MISSING',
      other: 'BUCKET_NOT_ALLOWED',
      invalid: 'POINTER_INVALID',
    });
  });
});

describe.each(Object.entries(faces))('the %s', (_, face) => {
  test.each([
    ['an event', (Records) => ({ Records })],
    ['a bare array', (records) => records],
  ])('reads a record that has only a body, in %s', async (_, eventOf) => {
    const body = awsPointer(aws.bucket, await aws.put('text'));
    const handler = face(async (event) => (event.Records ?? event)[0].body, aws.reading());
    expect(await handler(eventOf([{ body }]), lambdaContext())).toBe('text');
  });
});

describe.each([[false], [true]])('an empty object (lazy: %s)', (lazy) => {
  const run = async (size) => {
    const messageAttributes = { ExtendedPayloadSize: attribute(size, 'Number') };
    const handler = withSqsLargeMessage(
      async ({ Records }) => text(await openPayload(Records[0])),
      aws.reading({ lazy }),
    );
    return handler(
      { Records: [await aws.largeRecord('a', Buffer.alloc(0), { messageAttributes })] },
      lambdaContext(),
    );
  };

  test('is refused, and kept, under a marker that names a size', async () => {
    await expect(run(2 * MIB)).rejects.toMatchObject({
      code: 'PAYLOAD_UNDECODABLE',
      message: expect.stringContaining('2097152'),
    });
    expect(await aws.keys()).toEqual(['a']);
  });

  test.each([[0], [1], ['true']])('is read under the marker %j', async (size) => {
    expect(await run(size)).toBe('');
  });
});

test('a copy of a record whose payload looks like a pointer is not resolved again', async () => {
  const payload = awsPointer(aws.bucket, await aws.put('other', { key: 'other' }));
  const inner = withSqsLargeMessage(async ({ body }) => body, aws.reading());
  const respond = ({ Records }) => inner({ ...Records[0] });
  const { response } = await read(aws, [await aws.largeRecord('a', payload)], {}, { respond });
  expect({ response, keys: await aws.keys() }).toEqual({ response: payload, keys: ['other'] });
});

test('a copy that was given the message inside an SNS envelope is read, and its payload stays', async () => {
  const Message = awsPointer(aws.bucket, await aws.put('text', { key: 'a' }));
  const record = sqsRecord(JSON.stringify({ Type: 'Notification', TopicArn: 'arn', Message }));
  const inner = withSqsLargeMessage(async ({ Records }) => Records[0].body, aws.reading());
  const respond = ({ Records }) => inner({ Records: [{ ...Records[0], body: Message }] });
  const { response } = await read(aws, [record], { lazy: true }, { respond });
  expect({ response, keys: await aws.keys() }).toEqual({ response: 'text', keys: ['a'] });
});

test('a copy that has only the body leaves the payload to the record that it was made from', async () => {
  const inner = withSqsLargeMessage(async () => {}, aws.reading());
  const respond = ({ Records }) => inner({ Records: [{ body: Records[0].body }] }).then(() => failures('a'));
  await read(aws, [await aws.largeRecord('a')], { lazy: true }, { respond });
  expect(await aws.keys()).toEqual(['a']);
});

test('a copy of a lazy record that is read after its invocation has failed keeps its payload', async () => {
  const copies = [];
  const respond = ({ Records }) => copies.push({ ...Records[0] }) && Promise.reject(new Error('timeout'));
  await expect(read(aws, [await aws.largeRecord('a')], { lazy: true }, { respond })).rejects.toThrow(
    'timeout',
  );
  const { bodies } = await read(aws, copies);
  expect({ bodies, keys: await aws.keys() }).toEqual({ bodies: ['payload of a'], keys: ['a'] });
});
