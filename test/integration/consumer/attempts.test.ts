import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from '@jest/globals';
import { LargeMessageProcessor } from 'sqs-large-message/batch';
import { RetryLadder } from 'sqs-large-message/ladder';
import { useAws } from '../../support/aws.js';
import { useConsumers } from '../../support/consuming.js';
import { faults } from '../../support/fault-proxy.js';
import { until } from '../../support/records.js';
import { runScript } from '../../support/run-script.js';

const aws = useAws();
const { queueWith, consumerOn, stopLater } = useConsumers(aws);
const numbers = (count) => Array.from({ length: count }, (_, n) => `${n}`);
const openPolls = () => aws.proxy.calls('ReceiveMessage').filter(({ response }) => !response.writableEnded);
const countOf = ({ attributes }) => Number(attributes.ApproximateReceiveCount);
const styles = {
  handler: (handle) => ({ handler: handle }),
  eventHandler: (handle) => ({
    async eventHandler({ Records }) {
      for (const record of Records) await handle(record);
    },
  }),
};

async function queueWithLimit(maxReceiveCount, bodies, attributes = {}) {
  const dead = await aws.queue({ fifo: attributes.fifo });
  const RedrivePolicy = { deadLetterTargetArn: dead.arn, maxReceiveCount };
  return { dead, queue: await queueWith(bodies, { offload: false, RedrivePolicy, ...attributes }) };
}

describe.each(Object.entries(styles))('with %s', (_, style) => {
  test('a message that arrives during a pause after a burst loses one receive at most', async () => {
    const { queue, dead } = await queueWithLimit(5, numbers(300));
    const seen = [];
    const options = { concurrency: 100, waitTimeSeconds: 3, ...style((record) => seen.push(record)) };
    const { consumer } = consumerOn(queue, options);
    consumer.start();
    await until(() => consumer.counters.processed === 300);
    consumer.pause();
    await queue.send(['late']);
    await until(() => openPolls().length === 0);
    await sleep(500);
    expect([seen.length, consumer.counters.received <= 301]).toEqual([300, true]);
    consumer.resume();
    await until(() => consumer.counters.processed === 301);
    expect([countOf(seen.at(-1)) <= 2, await dead.depth()]).toEqual([true, 0]);
  });

  test.each([[true], [false]])(
    'a paused consumer keeps a message on its last receive hidden (extendVisibility: %s)',
    async (extendVisibility) => {
      const { queue, dead } = await queueWithLimit(1, [], { VisibilityTimeout: 3 });
      const options = { extendVisibility, waitTimeSeconds: 10, ...style(() => {}) };
      const { consumer } = consumerOn(queue, options);
      consumer.start();
      await until(() => openPolls().length === 1);
      consumer.pause();
      await queue.send(['a']);
      await until(() => consumer.counters.received === 1);
      await sleep(3500);
      expect(consumer.counters).toMatchObject({ processed: 0, held: 1 });
      consumer.resume();
      await until(() => consumer.counters.processed === 1);
      expect([consumer.counters.received, await dead.depth()]).toEqual([1, 0]);
    },
  );

  test('without extension, waiting for memory does not take a last receive', async () => {
    const bodies = numbers(6).map((n) => n.padEnd(1000));
    const { queue, dead } = await queueWithLimit(1, bodies, { offload: true, VisibilityTimeout: 3 });
    const options = { extendVisibility: false, maxBatchBytes: 1000, ...style(() => sleep(700)) };
    const { consumer } = consumerOn(queue, options);
    consumer.start();
    await until(async () => consumer.counters.processed + (await dead.depth()) >= 6);
    expect([consumer.counters.processed, await dead.depth()]).toEqual([6, 0]);
  });

  test('without extension, a message that has waited for memory still has its whole timeout', async () => {
    const bodies = numbers(3).map((n) => n.padEnd(1000));
    const { queue } = await queueWithLimit(2, bodies, { offload: true, VisibilityTimeout: 4 });
    const options = { extendVisibility: false, maxBatchBytes: 1000, ...style(() => sleep(2900)) };
    const { consumer } = consumerOn(queue, options);
    consumer.start();
    await until(async () => (await queue.depth()) === 0 && consumer.counters.held === 0);
    expect([consumer.counters, await aws.keys()]).toMatchObject([{ received: 3, processed: 3 }, []]);
  });

  test.each([['pause'], ['stop']])(
    'messages that wait for memory go back at %s, and do not start',
    async (method) => {
      const { queue } = await queueWithLimit(
        5,
        numbers(5).map((n) => n.padEnd(1000)),
        { offload: true, VisibilityTimeout: 600 },
      );
      const seen = [];
      const handle = (record) => seen.push(record) && until(() => consumer.status !== 'running');
      const { consumer } = consumerOn(queue, { maxBatchBytes: 1000, batchSize: 1, ...style(handle) });
      consumer.start();
      await until(() => consumer.counters.running === 5 && seen.length === 1);
      await sleep(500);
      await consumer[method]();
      await until(() => consumer.counters.held === 0);
      expect([seen.length, consumer.counters.failed, (await queue.receive(4)).length]).toEqual([1, 0, 4]);
    },
  );

  test('a message on its last receive that reaches an open poll during stop is handled', async () => {
    const { queue, dead } = await queueWithLimit(1, []);
    const { consumer } = consumerOn(queue, { waitTimeSeconds: 10, ...style(() => {}) });
    consumer.start();
    await until(() => openPolls().length === 1);
    const stopped = consumer.stop();
    await sleep(500);
    await queue.send(['a']);
    await stopped;
    expect([consumer.counters.processed, await queue.depth(), await dead.depth()]).toEqual([1, 0, 0]);
  });
});

test.each([[false], [true]])(
  'any number of restarts costs a buffered message one receive (FIFO: %s)',
  async (fifo) => {
    const bodies = numbers(8).map((n) => `a${n}`);
    const { queue, dead } = await queueWithLimit(3, bodies, { fifo });
    const seen = [];
    const handler = (record) => seen.push(record) && until(() => consumer.status === 'stopping');
    const { consumer } = consumerOn(queue, { concurrency: 1, batchSize: 10, handler });
    for (let round = 0; round < 8 && seen.length < 8; round++) {
      consumer.start();
      await until(async () => consumer.counters.running === 1 || (await queue.depth()) === 0);
      await consumer.stop();
    }
    const handled = seen.map(({ body }) => body);
    expect(fifo ? handled : handled.sort()).toEqual(bodies);
    expect([Math.max(...seen.map(countOf)), await dead.depth()]).toEqual([2, 0]);
  },
);

test('a paused consumer gives back what can spare a receive, for others to take', async () => {
  const { queue } = await queueWithLimit(5, ['a', 'b']);
  const { consumer } = consumerOn(queue, { concurrency: 1, handler: () => new Promise(() => {}) });
  consumer.start();
  await until(() => consumer.counters.held === 2);
  consumer.pause();
  expect(await queue.receive(1)).toMatchObject([{ Attributes: { ApproximateReceiveCount: '2' } }]);
});

test('without extension, the rest of a FIFO group does not lose its last receive while it waits', async () => {
  const bodies = numbers(8).map((n) => `a${n}`);
  const { queue, dead } = await queueWithLimit(1, bodies, { fifo: true, VisibilityTimeout: 3 });
  const { consumer } = consumerOn(queue, { extendVisibility: false, handler: () => sleep(600) });
  consumer.start();
  await until(async () => consumer.counters.processed + (await dead.depth()) >= 8);
  expect([consumer.counters.processed, await dead.depth()]).toEqual([8, 0]);
});

test('without extension, a processor starts no record that would make its batch outlast the timeout', async () => {
  const bodies = numbers(6).map((n) => `a${n}`);
  const queue = await queueWith(bodies, { fifo: true, offload: false, VisibilityTimeout: 3 });
  const seen = [];
  const processor = new LargeMessageProcessor(aws.processing());
  const eventHandler = processor.createHandler(({ body }) => seen.push(body) && sleep(1100));
  const { consumer } = consumerOn(queue, { extendVisibility: false, eventHandler });
  consumer.start();
  await until(() => seen.length >= 6);
  expect(seen).toEqual(bodies);
});

test.each([
  ['a handler', 'handler', false],
  ['a handler on a FIFO queue', 'handler', true],
  ['middleware', 'middleware', false],
  ['a processor', 'processor', true],
])('%s that blocks the event loop leaves time for extensions', async (_, style, fifo) => {
  const bodies = numbers(10).map((n) => `a${n}`);
  const { queue } = await queueWithLimit(1, bodies, { fifo, VisibilityTimeout: 6 });
  const { stdout } = await runScript('test/integration/consumer/blocking-process.ts', [queue.url, style]);
  expect(JSON.parse(stdout.trim().split('\n').at(-1))).toMatchObject({ processed: 10, failed: 0 });
});

test('no handler starts during a pause that began while it waited behind one that blocks', async () => {
  const { queue } = await queueWithLimit(1, numbers(5));
  const seen = [];
  function handler() {
    if (seen.push(consumer.status) === 1) setTimeout(() => consumer.pause());
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 100);
  }
  const { consumer } = consumerOn(queue, { handler });
  consumer.start();
  await until(() => consumer.status === 'paused' && consumer.counters.running === 0);
  consumer.resume();
  await until(() => consumer.counters.processed === 5);
  expect(seen).toEqual(Array(5).fill('running'));
});

test('a download that failed ahead of its turn is tried again then', async () => {
  const { queue } = await queueWithLimit(2, ['a0', 'a1'], { fifo: true, offload: true });
  const handler = () => until(() => aws.proxy.calls('GetObject').length >= 2).then(() => sleep(300));
  const { consumer, events } = consumerOn(queue, { handler });
  const when = ({ path }) => events.messageReceived[1].record.body.includes(path.split('/').at(-1));
  aws.proxy.on('GetObject', faults.error(400, 'RefusedForNow'), { when, times: 1 });
  consumer.start();
  await until(() => consumer.counters.processed + consumer.counters.failed === 2);
  expect(consumer.counters).toMatchObject({ processed: 2, failed: 0 });
});

test('no handler starts during a pause that began while middleware was at work before the fetch', async () => {
  const { queue } = await queueWithLimit(1, ['a']);
  const seen = [];
  const { consumer } = consumerOn(queue, { handler: () => seen.push(consumer.status) });
  let turns = 0;
  async function pauseFirst(_, next) {
    if (turns++ === 0) consumer.pause();
    return next();
  }
  consumer.use(Object.assign(pauseFirst, { beforeFetch: true })).start();
  await until(() => turns === 1 && consumer.counters.running === 0);
  consumer.resume();
  await until(() => consumer.counters.processed === 1);
  expect(seen).toEqual(['running']);
});

test('an extension that hangs is tried again in time', async () => {
  const { queue, dead } = await queueWithLimit(1, ['a'], { VisibilityTimeout: 9 });
  aws.proxy.on('ChangeMessageVisibilityBatch', faults.hang, { times: 1 });
  const { consumer } = consumerOn(queue, { handler: () => sleep(11_000) });
  consumer.start();
  await until(() => consumer.counters.held === 1);
  await until(() => consumer.counters.held === 0);
  expect([consumer.counters.processed, await dead.depth()]).toEqual([1, 0]);
});

test('a redrive policy that could not be read for a passing cause is asked for again', async () => {
  const { queue } = await queueWithLimit(5, ['a', 'b']);
  aws.proxy.on('GetQueueAttributes', faults.hang, { times: 1 });
  const handler = () => until(() => consumer.status === 'stopping');
  const { consumer } = consumerOn(queue, {
    visibilityTimeoutSeconds: 30,
    requestTimeoutMs: 2000,
    concurrency: 1,
    handler,
  });
  consumer.start();
  await until(() => consumer.counters.held === 2);
  await consumer.stop();
  expect([consumer.counters.processed, await queue.depth()]).toEqual([1, 1]);
});

test('a consumer that may not read the redrive policy gives nothing back untried', async () => {
  const { queue } = await queueWithLimit(1, ['a', 'b']);
  aws.proxy.on('GetQueueAttributes', faults.error(403, 'AccessDenied'));
  const handler = () => until(() => consumer.status === 'stopping');
  const { consumer } = consumerOn(queue, { concurrency: 1, handler });
  consumer.start();
  await until(() => consumer.counters.held === 2);
  await consumer.stop();
  expect([consumer.counters.processed, await queue.depth()]).toEqual([2, 0]);
  expect(aws.logger.lines[0].message).toContain('Allow sqs:GetQueueAttributes');
});

test.each([[false], [true]])('a clean stop of a ladder moves nothing down (FIFO: %s)', async (fifo) => {
  const ladder = new RetryLadder(aws.sending({ name: `l-${randomUUID()}`, fifo }));
  await ladder.create([{ visibilityTimeoutSeconds: 30 }, { visibilityTimeoutSeconds: 30 }]);
  await ladder.sendBatch(
    numbers(30).map((body) => ({ body, ...(fifo && { MessageGroupId: 'g', MessageDeduplicationId: body }) })),
  );
  let isStopping = false;
  const handler = () => until(() => isStopping);
  const first = stopLater(await ladder.consume({ handler, waitTimeSeconds: 1 }));
  await until(() => first.counters['level-0'].running > 0);
  await sleep(300);
  isStopping = true;
  await first.stop();
  const second = stopLater(await ladder.consume({ handler, waitTimeSeconds: 1 }));
  const total = (level) => first.counters[level].processed + second.counters[level].processed;
  await until(() => total('level-0') + total('level-1') === 30);
  expect(total('level-1')).toBe(0);
});
