import { randomBytes } from 'node:crypto';
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { brotliCompressSync, gzipSync } from 'node:zlib';
import { parser } from '@aws-lambda-powertools/batch/parser';
import { ReceiveMessageCommand } from '@aws-sdk/client-sqs';
import { describe, expect, test } from '@jest/globals';
import { openPayload, withSqsLargeMessage } from 'sqs-large-message';
import { LargeMessageProcessor, parseJson } from 'sqs-large-message/batch';
import { EventBridgeProducer } from 'sqs-large-message/eventbridge';
import { SnsProducer } from 'sqs-large-message/sns';
import { z } from 'zod';
import { deferred } from '../../../src/base/deferred.js';
import { useAws } from '../../support/aws.js';
import { useConsumers } from '../../support/consuming.js';
import { eventBus } from '../../support/event-bus.js';
import { faults } from '../../support/fault-proxy.js';
import { text } from '../../support/messages.js';
import { read, readQueue } from '../../support/reading.js';
import {
  attribute,
  awsPointer,
  lambdaContext,
  MIB,
  rejection,
  sqsRecord,
  until,
} from '../../support/records.js';
import { withPlugin, withProducer } from './set-up.js';

const aws = useAws();
const consumers = useConsumers(aws);
/** Parsing and writing it again would change its number and its spaces. */
const jsonOf = (bytes) =>
  `{ "id": "a", "n": 12345678901234567890, "pad": "é${randomBytes(bytes / 2).toString('hex')}" }`;
const [small, large] = [jsonOf(10), jsonOf(1.2 * MIB)];
const packable = `{ "id": "a", "pad": "${'x'.repeat(2 * MIB)}" }`;
const MessageAttributes = {
  tenant: text('acme'),
  raw: { DataType: 'Binary', BinaryValue: Uint8Array.of(0, 255) },
};
const count = (operation) => aws.proxy.calls(operation).length;
const errorsLogged = () => aws.logger.lines.filter(({ level }) => level === 'error');

/** The records of a message that a producer has sent. The proxy forgets that send. */
async function received(body, options, { fifo, ...fields } = {}) {
  const { queue, producer } = await withProducer(aws, options, { fifo });
  await producer.send({ body, ...fields });
  aws.proxy.reset();
  return (await queue.event()).Records;
}

/** Runs `handle` on each record inside the wrapper. */
const each = (Records, handle, options) =>
  read(aws, Records, options, {
    respond: async (event) => {
      for (const record of event.Records) await handle(record);
    },
  });

async function processed(Records, middleware, handle, options) {
  const processor = new LargeMessageProcessor(aws.processing(options)).use(middleware);
  expect(await processor.createHandler(handle)({ Records }, lambdaContext())).toEqual({
    batchItemFailures: [],
  });
}

const stripping = () => parseJson(z.object({ id: z.string() }));
const READERS = {
  text: (Records, forward) => each(Records, forward),
  lazy: (Records, forward) => each(Records, forward, { lazy: true }),
  'a copy of text': (Records, forward) => each(Records, (record) => forward(structuredClone(record))),
  'a copy of lazy': (Records, forward) => each(Records, (record) => forward({ ...record }), { lazy: true }),
  parsed: (Records, forward) => processed(Records, stripping(), (record) => forward(record)),
  unfetched: (Records, forward) =>
    processed(
      Records,
      Object.assign((record) => forward(record), { beforeFetch: true }),
      () => {},
      { deletePayloads: false },
    ),
  raw: ([record], forward) => forward(record),
};

describe.each([
  ['a small message', small, {}, 0],
  ['a large message', large, {}, 1],
  ['a message that was compressed to fit', packable, { compress: true }, 0],
  ['a compressed payload', packable, { compress: true, alwaysOffload: true }, 1],
])('%s', (_, body, options, copies) => {
  test.each(Object.keys(READERS))('is forwarded whole from a record that is %s', async (kind) => {
    const { queue, producer } = await withProducer(aws, options);
    const Records = await received(body, options, { MessageAttributes });
    await READERS[kind](Records, (record) => producer.forward(record));
    expect({ uploads: count('PutObject'), copies: count('CopyObject') }).toEqual({ uploads: 0, copies });

    const { seen } = await read(aws, (await queue.event()).Records);
    expect(seen[0].body === body).toBe(true);
    expect(Object.keys(seen[0].messageAttributes).sort()).toEqual(['raw', 'tenant']);
    expect(seen[0].messageAttributes.raw.binaryValue).toBe('AP8=');
    expect(await aws.keys()).toHaveLength(['unfetched', 'raw'].includes(kind) ? copies : 0);
    expect(aws.logger.lines).toEqual([]);
  });
});

test('a lazy document goes to two queues, each with its own copy and type, and is never downloaded', async () => {
  const pdf = randomBytes(2000);
  const targets = [await withProducer(aws), await withProducer(aws)];
  const Records = await received(pdf, {}, { contentType: 'application/pdf' });
  await READERS.lazy(Records, (record) =>
    Promise.all(targets.map(({ producer }) => producer.forward(record))),
  );
  expect(count('GetObject')).toBe(0);
  const keys = await aws.keys();
  expect(keys).toHaveLength(2);
  for (const key of keys)
    expect(await aws.get(key)).toMatchObject({ bytes: pdf, ContentType: 'application/pdf' });
});

test("a consumer's record and the plugin's message are forwarded", async () => {
  const { queue, producer } = await withProducer(aws, { sqsClient: aws.direct.sqsClient });
  const { events, consumer } = consumers.consumerOn(await consumers.queueWith([large]), {
    handler: (record) => producer.forward(record),
  });
  await consumer.start();
  await until(() => events.messageProcessed.length === 1);
  await consumer.stop();

  const { call } = await withPlugin(aws);
  const { Messages } = await call(ReceiveMessageCommand, { QueueUrl: queue.url });
  const last = await withProducer(aws, { sqsClient: aws.direct.sqsClient });
  await last.producer.forward(Messages[0]);
  expect(count('CopyObject')).toBe(2);
  expect((await readQueue(aws, last.queue))[0] === large).toBe(true);
});

describe('what is sent', () => {
  test.each([
    ['text of the same length', (body) => body.replace('"a"', '"b"'), {}],
    [
      'compressed text of the same length',
      (body) => body.replace('"a"', '"b"'),
      { compress: true, alwaysOffload: true },
    ],
    ['other text', () => 'redacted', {}],
    ['bytes', () => Buffer.from('redacted'), {}],
  ])('is the %s that has been put into the record', async (_, change, options) => {
    const { queue, producer } = await withProducer(aws, options);
    await each(await received(large, options), (record) =>
      producer.forward(Object.assign(record, { body: change(record.body) })),
    );
    expect((await readQueue(aws, queue))[0] === `${change(large)}`).toBe(true);
  });

  test.each([small, large])('is the text that middleware gave to the parser (%#)', async (body) => {
    const { queue, producer } = await withProducer(aws);
    const redacted = '{ "id": "a", "n": "hidden" }';
    const processor = new LargeMessageProcessor(aws.processing())
      .use((record, next) => next({ ...record, body: redacted }))
      .use(stripping())
      .use(parseJson());
    await processor.createHandler((record) => producer.forward(record))({ Records: await received(body) });
    expect(await readQueue(aws, queue)).toEqual([redacted]);
  });

  test("is the text that Powertools' parser was given", async () => {
    const { queue, producer } = await withProducer(aws);
    const options = { parser, innerSchema: z.object({ id: z.string() }), transformer: 'json' };
    await processed(
      await received(small),
      (_, next) => next(),
      (record) => producer.forward(record),
      options,
    );
    expect(await readQueue(aws, queue)).toEqual([small]);
  });

  test("is what the producer's middleware makes of the text, with its other fields", async () => {
    const { queue, producer } = await withProducer(aws);
    producer.use((message, next) => next({ ...message, DelaySeconds: 0 }));
    producer.use((message, next) => next({ ...message, body: message.body.toUpperCase() }));
    await producer.forward(sqsRecord('a'));
    expect(await readQueue(aws, queue)).toEqual(['A']);
  });

  test.each(['text', 'parsed'])('from %s is stored under a prefix that its fields give', async (kind) => {
    const { producer } = await withProducer(aws, { keyPrefix: ({ body }) => `${body.id}/` });
    await READERS[kind](await received(large), (record) => producer.forward(record));
    expect(await aws.keys()).toEqual([expect.stringMatching(/^a\//)]);
  });

  test.each([false, true])('is the body of a changed copy (lazy: %s)', async (lazy) => {
    const { queue, producer } = await withProducer(aws);
    await each(await received(large), (record) => producer.forward({ ...record, body: '{"id":"b"}' }), {
      lazy,
    });
    const [message] = await queue.receive();
    expect({ Body: message.Body, attributes: message.MessageAttributes ?? {} }).toEqual({
      Body: '{"id":"b"}',
      attributes: {},
    });
  });

  test('has the overrides, whose attributes are added to those of the record', async () => {
    const { queue, producer } = await withProducer(aws);
    const attributes = { ...MessageAttributes, 'sqs-large-message.failure': text('{}') };
    const overrides = {
      body: { done: true },
      DelaySeconds: 0,
      MessageAttributes: { step: text('2'), raw: undefined },
    };
    const Records = await received(large, {}, { MessageAttributes: attributes });
    await READERS.lazy(Records, (record) => producer.forward(record, overrides));
    expect(aws.proxy.calls('SendMessage')[0].input).toEqual({
      QueueUrl: queue.url,
      MessageBody: '{"done":true}',
      DelaySeconds: 0,
      MessageAttributes: { tenant: text('acme'), step: text('2') },
    });
  });

  test.each(['text', 'a copy of text'])('is, for %s that looks like a pointer, that text', async (kind) => {
    const lookalike = awsPointer(aws.bucket, await aws.put('a secret'));
    const { queue, producer } = await withProducer(aws);
    await READERS[kind](await received(lookalike), (record) => producer.forward(record));
    expect(await readQueue(aws, queue)).toEqual([lookalike]);
  });

  test('is uploaded if the sender may not read the payload that the record holds', async () => {
    const { queue, producer } = await withProducer(aws);
    const Records = await received(large);
    aws.proxy.on('HeadObject', faults.error(403, 'Forbidden'));
    await each(Records, (record) => producer.forward(record));
    expect((await readQueue(aws, queue))[0] === large).toBe(true);
  });

  test.each(['text', 'lazy'])('from %s in another charset is the same text', async (kind) => {
    const { queue, producer } = await withProducer(aws, { keepFields: ['id'], alwaysOffload: true });
    const put = { ContentType: 'text/plain; charset=latin1' };
    const record = await aws.largeRecord('k', Buffer.from('é', 'latin1'), { put });
    await READERS[kind]([record], (each) => producer.forward(each));
    expect(await readQueue(aws, queue)).toEqual(['é']);
  });

  test("from another library's packing, or for its format, is unpacked", async () => {
    const { queue, producer } = await withProducer(aws, { format: 'aws-legacy' });
    await aws.put(brotliCompressSync('from squiss').toString('base64'), { key: 'k' });
    const messageAttributes = { __SQS_S3__: attribute(9, 'Number'), __SQS_GZIP__: attribute(1, 'Number') };
    const squiss = sqsRecord(JSON.stringify({ bucket: aws.bucket, key: 'k' }), { messageAttributes });
    const own = await received('from us', { compress: true, alwaysOffload: true });
    await READERS.lazy([squiss, ...own], (record) => producer.forward(record));
    expect((await queue.receive(2)).map(({ Body }) => Body).sort()).toEqual(['from squiss', 'from us']);
  });

  test.each(['text', 'lazy', 'parsed'])(
    'from %s has the kept fields, and passes the schema',
    async (kind) => {
      const good = await withProducer(aws, { keepFields: ['id'], schema: z.object({ id: z.string() }) });
      const bad = await withProducer(aws, { schema: z.object({ id: z.number() }) });
      await READERS[kind](await received(large), async (record) => {
        await good.producer.forward(record);
        await expect(bad.producer.forward(record)).rejects.toThrow('fails its schema at id');
      });
      const { Records } = await good.queue.event();
      expect(JSON.parse(Records[0].body).id).toBe('a');
      expect((await read(aws, Records)).bodies[0] === large).toBe(true);
    },
  );
});

describe('from a topic or a bus', () => {
  async function published(body) {
    const topic = await aws.topic();
    const queue = await topic.subscribe();
    const producer = new SnsProducer(
      aws.reading({ topicArn: topic.arn, bucket: aws.bucket, snsClient: aws.snsClient }),
    );
    await producer.send({ body, MessageAttributes: { tenant: text('acme') }, Subject: 'Hello' });
    aws.proxy.reset();
    return (await queue.event()).Records;
  }
  const onBus = ({ eventBridgeClient }) =>
    new EventBridgeProducer(
      aws.reading({ bucket: aws.bucket, source: 's', detailType: 'd', eventBridgeClient }),
    );

  test.each(['text', 'lazy'])(
    'a record that is %s keeps its envelope, with the payload inside',
    async (kind) => {
      const { queue, producer } = await withProducer(aws);
      await READERS[kind](await published(large), (record) => producer.forward(record));
      const { Message, MessageAttributes } = JSON.parse((await readQueue(aws, queue))[0]);
      expect(Message === large).toBe(true);
      expect(Object.keys(MessageAttributes)).toEqual(['tenant']);
    },
  );

  test.each([
    ['small', small, 0],
    ['large', large, 1],
  ])('an unwrapped %s record goes without it, and its copy is not shared', async (_, body, copies) => {
    const { queue, producer } = await withProducer(aws);
    await processed(await published(body), stripping(), (record) => producer.forward(record), {
      unwrapSns: true,
    });
    expect(count('CopyObject')).toBe(copies);
    const { seen } = await read(aws, (await queue.event()).Records);
    expect(seen[0].body === body).toBe(true);
    expect(Object.keys(seen[0].messageAttributes)).toEqual(['tenant']);
    expect(await aws.keys()).toHaveLength(copies);
  });

  test('bytes cannot go into an envelope, and the advice works', async () => {
    const { queue, producer } = await withProducer(aws);
    await READERS.lazy(await published(Buffer.of(255, 0)), async (record) => {
      await expect(producer.forward(record)).rejects.toThrow('{ body: await openPayload(record) }');
      await producer.forward(record, { body: await openPayload(record) });
    });
    await READERS.lazy((await queue.event()).Records, async (record) =>
      expect(await buffer(await openPayload(record))).toEqual(Buffer.of(255, 0)),
    );
    expect(errorsLogged()).toEqual([]);
  });

  test.each([false, true])("Lambda's SNS record keeps its subject on a topic (lazy: %s)", async (lazy) => {
    const [{ body }] = await published(large);
    const topic = await aws.topic();
    const queue = await topic.subscribe();
    const producer = new SnsProducer(
      aws.reading({ topicArn: topic.arn, bucket: aws.bucket, snsClient: aws.snsClient }),
    );
    await each([{ Sns: JSON.parse(body) }], (record) => producer.forward(record), { lazy });
    expect(count('CopyObject')).toBe(1);
    const envelope = JSON.parse((await readQueue(aws, queue))[0]);
    expect(envelope).toMatchObject({ Subject: 'Hello', MessageAttributes: { tenant: { Value: 'acme' } } });
    expect(envelope.Message === large).toBe(true);
  });

  test.each([
    [false, { pad: 'x'.repeat(MIB) }],
    [true, { pad: 'x'.repeat(MIB) }],
    [true, '123'],
    [false, { small: true }],
  ])("an event's detail is forwarded (lazy: %s, %#)", async (lazy, body) => {
    const bus = eventBus(aws);
    const producer = onBus(bus);
    await producer.send({ body });
    const run = (handle, event, options) =>
      withSqsLargeMessage(handle, aws.reading(options))(event, lambdaContext());
    await run(async (event) => void (await producer.forward(event)), bus.events[0], { lazy });
    expect(count('CopyObject')).toBe(count('PutObject'));
    expect(await run(async ({ detail }) => detail, bus.events[1])).toEqual(body);
  });

  test('a lazy event in a queue is forwarded as the event, with its detail', async () => {
    const bus = eventBus(aws);
    await onBus(bus).send({ body: 'text' });
    const { queue, producer } = await withProducer(aws);
    await READERS.lazy([sqsRecord(JSON.stringify(bus.events[0]))], (record) => producer.forward(record));
    expect(JSON.parse((await readQueue(aws, queue))[0])).toEqual({ ...bus.events[0], detail: 'text' });
  });

  test('a bus warns that it has no place for attributes', async () => {
    const Records = await received('{"id":1}', {}, { MessageAttributes });
    const bus = eventBus(aws);
    await each(Records, (record) => onBus(bus).forward(record));
    expect(bus.events).toMatchObject([{ detail: { id: 1 } }]);
    expect(aws.logger.lines).toMatchObject([
      { message: expect.stringContaining('without its message attributes') },
    ]);
  });
});

describe('on FIFO queues', () => {
  test('the group and the order are kept, equal bodies both arrive, and a redelivery does not', async () => {
    const { queue, producer } = await withProducer(
      aws,
      { lingerMs: 0 },
      { fifo: true, ContentBasedDeduplication: false },
    );
    const deliver = async () => {
      const Records = [
        await aws.largeRecord('1', 'same', { group: 'g' }),
        ...['2', '3'].map((id) => sqsRecord('same', { id, group: 'g' })),
      ];
      const respond = async (event) =>
        void (await Promise.all(event.Records.map((record) => producer.forward(record))));
      await read(aws, Records, { lazy: true }, { respond });
    };
    await deliver();
    await deliver();
    expect(await queue.depth()).toBe(3);
    const messages = await queue.receive(3);
    expect(messages.map(({ Body }) => Body === 'same')).toEqual([false, true, true]);
    expect(messages.map(({ Attributes }) => Attributes.MessageGroupId)).toEqual(['g', 'g', 'g']);
  });

  test('one record can be sent on as several messages', async () => {
    const { queue, producer } = await withProducer(aws, {}, { fifo: true });
    await each([sqsRecord('a', { group: 'g' })], async (record) => {
      for (const overrides of [{}, { MessageGroupId: 'h' }, { body: 'b' }, { body: 'c' }])
        await producer.forward(record, overrides);
    });
    expect(await queue.depth()).toBe(4);
  });

  test.each([small, large])('two records that are given one body both arrive (%#)', async (body) => {
    const { queue, producer } = await withProducer(aws, {}, { fifo: true, ContentBasedDeduplication: false });
    for (const id of ['1', '2', '2']) await producer.forward(sqsRecord('a', { id, group: 'g' }), { body });
    expect(await queue.depth()).toBe(2);
  });

  test('two bodies that only middleware can write both arrive', async () => {
    const { queue, producer } = await withProducer(aws, {}, { fifo: true });
    producer.use((message, next) => next({ ...message, body: [...message.body] }));
    for (const page of [1, 2])
      await producer.forward(sqsRecord('a', { id: '1', group: 'g' }), { body: new Set([page]) });
    expect(await queue.depth()).toBe(2);
  });

  test('two streams for one record both arrive', async () => {
    const { queue, producer } = await withProducer(aws, {}, { fifo: true });
    for (const page of ['1', '2'])
      await producer.forward(sqsRecord('a', { id: '1', group: 'g' }), { body: Readable.from([page]) });
    expect(await queue.depth()).toBe(2);
  });

  test('a standard queue gets no group', async () => {
    const { queue, producer } = await withProducer(aws);
    await producer.forward(sqsRecord('a', { group: 'g' }));
    expect(aws.proxy.calls()[0].input).toEqual({ QueueUrl: queue.url, MessageBody: 'a' });
  });
});

describe('a message that is acknowledged too early keeps its payload, and is logged,', () => {
  const expectLogged = (words) =>
    expect(errorsLogged()).toMatchObject([
      { messageId: 'k', key: 'k', message: expect.stringContaining(words) },
    ]);

  test.each(['lazy', 'a copy of lazy'])('if the forward of %s is not awaited', async (kind) => {
    const { queue, producer } = await withProducer(aws);
    const released = deferred();
    aws.proxy.on('CopyObject', (call) => released.promise.then(() => faults.none(call)));
    let sending: Promise<unknown>;
    await READERS[kind]([await aws.largeRecord('k')], (record) => {
      sending = producer.forward(record);
    });
    expectLogged('Await forward()');
    released.resolve();
    await sending;
    expect(await readQueue(aws, queue)).toEqual(['payload of k']);
  });

  test('if its failure is swallowed', async () => {
    const { producer } = await withProducer(aws);
    aws.proxy.on('SendMessage', faults.error(403, 'AccessDenied'));
    await READERS.lazy([await aws.largeRecord('k')], (record) => rejection(producer.forward(record)));
    expectLogged('had failed');
    expect(await aws.keys()).toEqual(['k']);
  });

  test('but not if the failure fails the record', async () => {
    const { producer } = await withProducer(aws);
    const Records = [await aws.largeRecord('k')];
    const options = { abortSignal: AbortSignal.abort() };
    const { code } = await rejection(
      READERS.lazy(Records, (record) => producer.forward(record, {}, options)),
    );
    expect({ code, logged: errorsLogged(), keys: await aws.keys() }).toEqual({
      code: 'NOT_ATTEMPTED',
      logged: [],
      keys: ['k'],
    });
  });
});

describe('nothing is sent for', () => {
  async function expectRefusal(run, words, options) {
    const { queue, producer } = await withProducer(aws, options);
    let error: unknown;
    await run(async (...given) => {
      error = await rejection(producer.forward(...given));
    });
    expect(error).toMatchObject({ name: 'SendError', message: expect.stringContaining(words) });
    expect({ depth: await queue.depth(), copies: count('CopyObject') }).toEqual({ depth: 0, copies: 0 });
  }
  const marked = { messageAttributes: { ExtendedPayloadSize: attribute(1, 'Number') } };

  test.each([
    [() => [undefined], 'takes one record'],
    [() => [{ Records: [sqsRecord('a')] }], 'takes one record'],
    [() => [sqsRecord('a'), 'b'], 'overrides must be an object'],
    [() => [sqsRecord('a'), { MessageBody: 'b' }], 'no field "MessageBody"'],
    [() => [sqsRecord('no pointer', marked)], 'its body is not a pointer'],
    [() => [sqsRecord(awsPointer('another-bucket', 'k'))], 'no reader has admitted'],
    [() => [aws.pointerRecord('gone')], 'does not exist'],
  ])('mistake %#', (given, words) => expectRefusal((forward) => forward(...given()), words));

  test.each(['text', 'lazy', 'parsed'])('middleware that takes a %s body for a value', async (kind) => {
    const { queue, producer } = await withProducer(aws);
    producer.use((message, next) => next({ ...message, body: { ...message.body, stage: 2 } }));
    await READERS[kind](await received(large), (record) =>
      expect(producer.forward(record)).rejects.toThrow('as it was received'),
    );
    expect(await queue.depth()).toBe(0);
  });

  test.each(['text', 'lazy', 'parsed', 'a copy of text'])(
    'a value in a record that is %s, and the advice works',
    async (kind) => {
      const { queue, producer } = await withProducer(aws);
      await READERS[kind](await received(large), async (record) => {
        record.body = { id: 2 };
        await expect(producer.forward(record)).rejects.toThrow('{ body: record.body }');
        await producer.forward(record, { body: record.body });
      });
      expect(await readQueue(aws, queue)).toEqual(['{"id":2}']);
    },
  );

  test.each([
    ['parseJson', parseJson(), {}],
    ['a schema', stripping(), {}],
    [
      "Powertools' parser",
      (_, next) => next(),
      { parser, innerSchema: z.object({ id: z.string() }), transformer: 'json' },
    ],
  ])('a body that was changed after %s', async (_, middleware, options) => {
    const Records = await received(small);
    const changing = (forward) => (record) => {
      delete record.body.id;
      return forward(record);
    };
    await expectRefusal(
      (forward) => processed(Records, middleware, changing(forward), options),
      '{ body: record.body }',
    );
  });

  test('a body that was changed between two parsers', async () => {
    const Records = await received(small);
    const run = (forward) =>
      new LargeMessageProcessor(aws.processing())
        .use(parseJson())
        .use((record, next) => {
          record.body.id = 'hidden';
          return next();
        })
        .use(stripping())
        .createHandler((record) => forward(record))({ Records });
    await expectRefusal(run, '{ body: record.body }');
  });

  test('middleware that makes text of a payload which was not read', async () => {
    const { queue, producer } = await withProducer(aws);
    producer.use((message, next) => next({ ...message, body: JSON.stringify(message.body) }));
    await READERS.lazy(await received(large), (record) =>
      expect(producer.forward(record)).rejects.toThrow('as it was received'),
    );
    expect(await queue.depth()).toBe(0);
  });

  test('a keyPrefix that needs the fields of a payload which was not read', async () => {
    const Records = await received(large);
    const options = { keyPrefix: ({ body }) => `${body.id}/` };
    await expectRefusal((forward) => READERS.lazy(Records, forward), 'has not been read', options);
  });

  test('a pointer that is given as the body', async () => {
    const Records = [await aws.largeRecord('k')];
    await expectRefusal(
      (forward) => READERS.lazy(Records, (record) => forward(record, { body: record.body })),
      'producer.forward(record)',
    );
  });

  test('a pointer that its reader has refused', async () => {
    const Records = [await aws.largeRecord('k')];
    const run = (forward) =>
      read(aws, Records, { allowedBuckets: ['other'], onError: (_, record) => forward(record) });
    await expectRefusal(run, 'no reader has admitted');
  });

  test('a pointer that only an inner reader knows', async () => {
    const Records = [await aws.largeRecord('k')];
    const run = (forward) =>
      read(aws, Records, { formats: ['dvla'] }, { respond: () => READERS.lazy(Records, forward) });
    await expectRefusal(run, 'only an inner reader knows');
  });

  test('a payload that would have to be read, and is too large or cannot be', async () => {
    const put = { ContentEncoding: 'gzip' };
    const Records = [await aws.largeRecord('k', gzipSync(Buffer.alloc(65 * MIB)), { put })];
    const options = { keepFields: ['id'] };
    await expectRefusal((forward) => READERS.lazy(Records, forward), 'is over 67108864 bytes', options);
    aws.proxy.on('GetObject', faults.error(403, 'AccessDenied'));
    await expectRefusal((forward) => forward(aws.pointerRecord('k')), 'could not be read', options);
  });
});
