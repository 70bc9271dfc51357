import { getEventListeners } from 'node:events';
import { PassThrough, Readable } from 'node:stream';
import { SQSClient } from '@aws-sdk/client-sqs';
import { describe, expect, test } from '@jest/globals';
import { deferred } from '../../../src/base/deferred.js';
import { useAws } from '../../support/aws.js';
import { sleep } from '../../support/clock.js';
import { clientConfig } from '../../support/emulators/emulator.js';
import { faults } from '../../support/fault-proxy.js';
import { readQueue } from '../../support/reading.js';
import { KIB, MIB, rejection, until } from '../../support/records.js';
import { outcomeOf, withProducer } from './set-up.js';

const aws = useAws({ simulatedClock: true });
const large = 'x'.repeat(1.5 * MIB);
const sentBodies = () =>
  aws.proxy
    .calls('SendMessageBatch')
    .flatMap(({ input }) => input.Entries.map(({ MessageBody }) => MessageBody));

function aborter(reason) {
  const controller = new AbortController();
  return { abort: async () => controller.abort(reason), options: { abortSignal: controller.signal } };
}

/** Holds the first call of an operation until it is released. */
function hold(operation, then = faults.none) {
  const [reached, released] = [deferred(), deferred()];
  const fault = async (call) => {
    reached.resolve();
    await released.promise;
    await then(call);
  };
  aws.proxy.on(operation, fault, { times: 1 });
  return { reached: reached.promise, release: released.resolve };
}

async function expectNothingLeft(queue, sending) {
  expect(await outcomeOf(sending)).toBe('NOT_ATTEMPTED');
  expect({ depth: await queue.depth(), keys: await aws.keys() }).toEqual({ depth: 0, keys: [] });
}

test('a signal that has aborted starts nothing, and its reason is the cause', async () => {
  const { producer } = await withProducer(aws);
  producer.use(() => Promise.reject(new Error('ran')));
  const error = await rejection(producer.send({ body: large }, { abortSignal: AbortSignal.abort('why') }));
  expect(error).toMatchObject({ name: 'SendError', code: 'NOT_ATTEMPTED', cause: 'why' });
  expect(aws.proxy.calls()).toEqual([]);
});

test('a signal that never aborts is left without listeners', async () => {
  const { producer } = await withProducer(aws);
  const { options } = aborter();
  await producer.send({ body: large }, options);
  await producer.sendBatch([{ body: 'a' }], options);
  expect(getEventListeners(options.abortSignal, 'abort')).toEqual([]);
});

test('send still serves as a callback, and wrong options are named', async () => {
  const { producer } = await withProducer(aws);
  const [result] = await Promise.all([{ body: 'a' }].map(producer.send.bind(producer)));
  expect(result.ok).toBe(true);
  const { signal } = new AbortController();
  const streamed = Readable.from([{ body: 'a' }]).map(producer.send.bind(producer));
  expect(await streamed.toArray()).toMatchObject([{ ok: true }]);
  await expect(producer.send({ body: 'a' }, signal)).rejects.toThrow('not the signal itself');
  await expect(producer.sendBatch([], { abortSignal: 1 })).rejects.toThrow('must be an AbortSignal');
});

describe('nothing is sent or left after an abort', () => {
  test('in middleware', async () => {
    const { queue, producer } = await withProducer(aws);
    const { abort, options } = aborter();
    producer.use((_, next) => abort().then(() => next()));
    await expectNothingLeft(queue, producer.send({ body: large }, options));
  });

  test('in a schema that never answers', async () => {
    const { abort, options } = aborter();
    const schema = { '~standard': { validate: () => abort().then(() => deferred().promise) } };
    const { queue, producer } = await withProducer(aws, { schema });
    await expectNothingLeft(queue, producer.send({ body: large }, options));
  });

  test('in an upload that S3 has carried out', async () => {
    const { queue, producer } = await withProducer(aws);
    const { abort, options } = aborter();
    aws.proxy.on('PutObject', (call) => call.forward().then(abort));
    await expectNothingLeft(queue, producer.send({ body: large }, options));
  });

  test.each([false, true])('while a stream gives nothing (compress: %s)', async (compress) => {
    const { queue, producer } = await withProducer(aws, { compress });
    const { abort, options } = aborter();
    const body = new PassThrough();
    body.write(large);
    const sending = producer.send({ body }, options);
    await until(() => body.readableLength === 0).then(abort);
    await expectNothingLeft(queue, sending);
    expect(body.destroyed).toBe(true);
  });

  test('in the pause after throttling', async () => {
    const { queue, producer } = await withProducer(aws, { lingerMs: 0 });
    const { abort, options } = aborter();
    const throttle = faults.failEntries(() => true, { Code: 'RequestThrottled' });
    aws.proxy.on('SendMessageBatch', (call) =>
      throttle(call)
        .then(() => sleep(10))
        .then(abort),
    );
    await expectNothingLeft(queue, producer.send({ body: large }, options));
  });

  test('in the upload that follows a refusal for size', async () => {
    const { queue, producer } = await withProducer(aws, {}, { MaximumMessageSize: 256 * KIB });
    const { abort, options } = aborter();
    aws.proxy.on('PutObject', (call) => call.forward().then(abort));
    await expectNothingLeft(queue, producer.send({ body: 'x'.repeat(300 * KIB) }, options));
  });

  test('in the wait for a socket', async () => {
    const sqsClient = new SQSClient({
      ...clientConfig(aws.endpoint),
      requestHandler: { httpAgent: { maxSockets: 1 } },
    });
    const { queue, producer } = await withProducer(aws, { sqsClient });
    const { abort, options } = aborter();
    const first = hold('SendMessage');
    const other = producer.send({ body: 'other' });
    await first.reached;
    const sending = producer.send({ body: large }, options);
    await sleep(1000).then(abort);
    await expectNothingLeft(queue, sending);
    first.release();
    await other;
    await producer.send({ body: 'last' });
    expect(aws.proxy.calls('SendMessage').map(({ input }) => input.MessageBody)).toEqual(['other', 'last']);
    sqsClient.destroy();
  });
});

test('an abort during the request keeps the payload, even if its reason looks like a refusal', async () => {
  const { queue, producer } = await withProducer(aws);
  const { abort, options } = aborter(
    Object.assign(new Error('denied'), { $metadata: { httpStatusCode: 403 } }),
  );
  aws.proxy.on('SendMessage', (call) => call.forward().then(abort));
  expect(await outcomeOf(producer.send({ body: large }, options))).toBe('OUTCOME_UNKNOWN');
  await until(() => aws.proxy.openRequests() === 0);
  expect(await readQueue(aws, queue)).toEqual([large]);
});

describe('an aborted batch', () => {
  test.each([false, true])(
    'tells what became of each message (batchWithinGroups: %s)',
    async (batchWithinGroups) => {
      const { producer } = await withProducer(
        aws,
        { batchWithinGroups, alwaysOffload: true },
        { fifo: true },
      );
      const { abort, options } = aborter();
      aws.proxy.on('SendMessageBatch', faults.none, { times: 1 });
      aws.proxy.on('SendMessageBatch', abort);
      const messages = Array.from({ length: 30 }, (_, n) => ({ body: `${n}`, MessageGroupId: 'g' }));
      const { results } = await rejection(producer.sendBatch(messages, options));
      const [sent, unknown] = aws.proxy.calls('SendMessageBatch').map(({ input }) => input.Entries.length);
      expect(results.map(({ error }) => error?.code ?? 'sent')).toEqual([
        ...Array(sent).fill('sent'),
        ...Array(unknown).fill('OUTCOME_UNKNOWN'),
        ...Array(30 - sent - unknown).fill('NOT_ATTEMPTED'),
      ]);
      expect(await aws.keys()).toHaveLength(sent + unknown);
    },
  );

  test('lists all that it has taken from an endless generator, and takes no more', async () => {
    const { producer } = await withProducer(aws);
    let taken = 0;
    function* endless() {
      for (; taken++ < 1000; ) yield { body: large };
    }
    const { failures } = await rejection(producer.sendBatch(endless(), { abortSignal: AbortSignal.abort() }));
    expect(taken).toBeLessThan(50);
    expect(failures.filter(({ input }) => input)).toHaveLength(taken);
    expect(failures.at(-1)).toMatchObject({ index: taken, error: { code: 'NOT_ATTEMPTED' } });
  });
});

describe.each([
  ['a standard queue', {}, {}],
  ['a FIFO group', {}, { MessageGroupId: 'g' }],
  ['a FIFO group with batchWithinGroups', { batchWithinGroups: true }, { MessageGroupId: 'g' }],
])('with lingerMs, on %s, an abort leaves the other calls alone', (_, given, fields) => {
  async function setUp(more) {
    const fifo = 'MessageGroupId' in fields;
    const { queue, producer } = await withProducer(aws, { lingerMs: 1000, ...given, ...more }, { fifo });
    return {
      queue,
      send: (body, options) => outcomeOf(producer.send({ body, ...fields }, options)),
      ...aborter(),
    };
  }

  test.each([0, 1])('while call %i lingers', async (position) => {
    const { send, abort, options } = await setUp();
    const bodies = ['a', 'b'].toSpliced(position, 0, large);
    const calls = bodies.map((body) => send(body, body === large ? options : undefined));
    await sleep(500).then(abort);
    expect(await calls[position]).toBe('NOT_ATTEMPTED');
    expect(await aws.keys()).toEqual([]);
    expect(await Promise.all(calls.toSpliced(position, 1))).toEqual(['sent', 'sent']);
    expect(sentBodies()).toEqual(['a', 'b']);
  });

  test('while it waits for another upload', async () => {
    const { send, abort, options } = await setUp({ concurrency: 1 });
    const upload = hold('PutObject');
    const calls = [send(large), send(`${large}b`, options), send(`${large}c`)];
    await upload.reached.then(abort);
    expect(await calls[1]).toBe('NOT_ATTEMPTED');
    upload.release();
    expect(await Promise.all(calls)).toEqual(['sent', 'NOT_ATTEMPTED', 'sent']);
    expect(await aws.keys()).toHaveLength(2);
  });

  test.each([
    ['accepted', faults.none, ['a', 'b']],
    ['refused', faults.failEntries(({ MessageBody }) => MessageBody === 'a', { SenderFault: true }), ['b']],
  ])('while its request is under way, and is then %s', async (_, answer, arrived) => {
    const { queue, send, abort, options } = await setUp();
    const request = hold('SendMessageBatch', answer);
    const calls = [send('a', options), send('b')];
    await request.reached.then(abort);
    expect(await calls[0]).toBe('OUTCOME_UNKNOWN');
    await sleep(5000).then(request.release);
    expect(await calls[1]).toBe('sent');
    const bodies = await readQueue(aws, queue, arrived.length);
    // A standard queue keeps no order.
    expect('MessageGroupId' in fields ? bodies : bodies.sort()).toEqual(arrived);
  });
});

test('a call that lingered alone and was aborted makes no request', async () => {
  const { producer } = await withProducer(aws, { lingerMs: 1000 });
  const { abort, options } = aborter();
  const sending = outcomeOf(producer.send({ body: 'a' }, options));
  await sleep(500).then(abort);
  expect(await sending).toBe('NOT_ATTEMPTED');
  await producer.send({ body: 'b' });
  expect(aws.proxy.calls().map(({ input }) => input.Entries.length)).toEqual([1]);
});
