import { randomBytes } from 'node:crypto';
import { PassThrough, Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { describe, expect, test } from '@jest/globals';
import { useAws } from '../../support/aws.js';
import { faults } from '../../support/fault-proxy.js';
import { KIB, MIB, md5, rejection, until } from '../../support/records.js';
import { withProducer } from './set-up.js';

const aws = useAws();
const large = 'x'.repeat(8 * MIB);
const asMessages = (bodies) => bodies.map((body) => ({ body }));
const WAYS = {
  sendBatch: (producer, messages) => producer.sendBatch(messages),
  'sendBatch from a generator': (producer, messages) =>
    producer.sendBatch(messages.values().map((each) => each)),
  'a write stream': (producer, messages) =>
    pipeline(messages, producer.createWriteStream({ toMessage: (row) => row })),
};

/** Holds the calls of an operation until the returned function is called. */
function hold(operation, answer = faults.error(403, 'AccessDenied')) {
  const { promise, resolve } = Promise.withResolvers();
  aws.proxy.on(operation, (call) => promise.then(() => answer(call)));
  return resolve;
}

/** Middleware that lets nothing through until `count` messages are in it. */
function gathering(count) {
  const { promise, resolve } = Promise.withResolvers();
  let arrived = 0;
  return (_, next) => {
    if (++arrived === count) resolve();
    return promise.then(() => next());
  };
}

describe.each(Object.entries(WAYS))('%s', (_, sendAll) => {
  test('reads 16 streams that one source is piped to', async () => {
    const { producer } = await withProducer(aws);
    const chunks = Array.from({ length: 8 }, () => randomBytes(64 * KIB));
    const source = Readable.from(chunks).setMaxListeners(20);
    const copies = Array.from({ length: 16 }, () => source.pipe(new PassThrough()));
    await sendAll(producer, asMessages(copies));
    const stored = await Promise.all((await aws.keys()).map(async (key) => md5((await aws.get(key)).bytes)));
    expect(stored).toEqual(Array(16).fill(md5(Buffer.concat(chunks))));
  });

  test.each([[50], [320]])('lets middleware gather %i small messages', async (count) => {
    const { queue, producer } = await withProducer(aws);
    await sendAll(producer.use(gathering(count)), asMessages(Array(count).fill('small')));
    expect(await queue.depth()).toBe(count);
  });
});

test('a stream that failed unread can be sent again', async () => {
  const { producer } = await withProducer(aws);
  const body = Readable.from(['whole']);
  await rejection(producer.sendBatch([{ body, unknown: true }]));
  const { payload } = await producer.send({ body });
  expect((await aws.get(payload.key)).bytes.toString()).toBe('whole');
});

test('middleware that drains a failed copy lets the other copies of its source go on', async () => {
  const { queue, producer } = await withProducer(aws);
  const source = Readable.from(Array.from({ length: 8 }, () => randomBytes(64 * KIB)));
  const [good, bad] = [source.pipe(new PassThrough()), source.pipe(new PassThrough())];
  producer.use((message, next) => next().catch(() => message.body.resume()));
  const error = await rejection(producer.sendBatch([{ body: good }, { body: bad, unknown: true }]));
  expect(error.failures).toMatchObject([{ index: 1, error: { code: 'MESSAGE_INVALID' } }]);
  expect(await queue.depth()).toBe(1);
});

test('middleware may gather over 64 MiB of a list, which is in memory anyway', async () => {
  const { queue, producer } = await withProducer(aws);
  producer.use(gathering(10)).use((_, next) => next({ body: 'small' }));
  await producer.sendBatch(asMessages(Array(10).fill(large)));
  expect(await queue.depth()).toBe(10);
});

test('batchWithinGroups looks far ahead, and still lets only 320 messages into middleware', async () => {
  const { producer } = await withProducer(aws, { batchWithinGroups: true }, { fifo: true });
  const inside = { now: 0, most: 0 };
  producer.use(async (_, next) => {
    inside.most = Math.max(inside.most, ++inside.now);
    await nextTurn();
    inside.now--;
    return next();
  });
  await producer.sendBatch(
    Array.from({ length: 400 }, (_, n) => ({ body: `${n}`, MessageGroupId: `${n % 8}` })),
  );
  expect(inside.most).toBe(320);
});

describe('a write stream whose uploads hang holds about 64 MiB', () => {
  const awaiting = (_, next) => nextTurn().then(() => next());

  test.each([
    ['it has no middleware', large, undefined, undefined],
    ['middleware awaits', large, awaiting, undefined],
    ['middleware awaits with an object', { large }, awaiting, undefined],
    ['middleware makes the body', 'id', (_, next) => next({ body: large }), undefined],
    ['middleware shrinks the body', large, (_, next) => next({ body: 'small' }), undefined],
    ['toMessage awaits and then makes the body', 'id', awaiting, () => nextTurn({ body: large })],
  ])('when %s', async (_, row, middleware, toMessage) => {
    const { producer } = await withProducer(aws, { alwaysOffload: true });
    const release = hold('*');
    let taken = 0;
    function* rows() {
      while (taken++ < 400) yield row;
    }
    if (middleware) producer.use(middleware);
    const failed = rejection(pipeline(rows(), producer.createWriteStream({ toMessage })));
    await until(() => aws.proxy.openRequests() >= 8);
    release();
    await failed;
    // It takes no row once one has failed.
    expect(taken).toBeLessThanOrEqual(10);
  });
});

test('the streams of a batch share 64 MiB for their parts', async () => {
  const { producer } = await withProducer(aws);
  const part = randomBytes(8 * MIB);
  const release = hold('UploadPart');
  const streams = Array.from({ length: 8 }, () => Readable.from([part, part, part, part]));
  const failed = rejection(producer.sendBatch(asMessages(streams)));
  await until(() => aws.proxy.calls('UploadPart').length >= 8);
  release();
  await failed;
  expect(aws.proxy.calls('UploadPart')).toHaveLength(8);
});

describe('a generator that is given to sendBatch', () => {
  test.each([[false], [true]])(
    'is asked for no more than 64 MiB while uploads hang, and later for the rest (middleware awaits: %s)',
    async (awaits) => {
      const { producer } = await withProducer(aws);
      if (awaits) producer.use((_, next) => nextTurn().then(() => next()));
      const release = hold('PutObject', (call) => call.reply({}));
      let taken = 0;
      function* messages() {
        for (; taken < 14; taken++) yield { body: large };
      }
      const sent = producer.sendBatch(messages());
      await until(() => aws.proxy.openRequests() >= 8);
      const held = taken;
      release();
      expect(await sent).toHaveLength(14);
      expect(held).toBeLessThanOrEqual(9);
    },
  );

  function* failingAfter(count, body) {
    for (let n = 0; n < count; n++) yield { body };
    throw new RangeError('no more');
  }

  test('has nothing sent if it throws within that', async () => {
    const { producer } = await withProducer(aws);
    await expect(producer.sendBatch(failingAfter(500, 'small'))).rejects.toThrow(RangeError);
    expect(aws.proxy.calls()).toEqual([]);
  });

  test('is a failure after the results of the others if it throws later', async () => {
    const { queue, producer } = await withProducer(aws);
    aws.proxy.on('PutObject', async (call) => call.reply({}));
    const { failures } = await rejection(producer.sendBatch(failingAfter(9, large)));
    expect(failures).toMatchObject([{ index: 9, error: { name: 'RangeError' } }]);
    expect(await queue.depth()).toBe(9);
  });
});
