import { randomUUID } from 'node:crypto';
import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { describe, expect, test } from '@jest/globals';
import { RetryLadder } from 'sqs-large-message/ladder';
import { useAws } from '../../support/aws.js';
import { sleep } from '../../support/clock.js';
import { numbers, styles, useConsumers } from '../../support/consuming.js';
import { faults } from '../../support/fault-proxy.js';
import { until } from '../../support/records.js';

const aws = useAws({ simulatedClock: true });
const { queueWithLimit, consumerOn, openPolls, stopLater } = useConsumers(aws);
const countOf = ({ attributes }) => Number(attributes.ApproximateReceiveCount);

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
    await until(() => openPolls() === 0);
    // Time for a receive that must not come.
    await sleep(500);
    expect(seen.length).toEqual(300);
    expect(consumer.counters.received).toBeLessThanOrEqual(301);
    consumer.resume();
    await until(() => consumer.counters.processed === 301);
    expect(await dead.depth()).toEqual(0);
    expect(countOf(seen.at(-1))).toBeLessThanOrEqual(2);
  });

  test('a message on its last receive that reaches an open poll during stop is handled', async () => {
    const { queue, dead } = await queueWithLimit(1, []);
    const { consumer } = consumerOn(queue, { waitTimeSeconds: 10, ...style(() => {}) });
    consumer.start();
    await until(() => openPolls() === 1);
    const stopped = consumer.stop();
    // Longer than a poll that is cut off may still take.
    await sleep(500);
    await queue.send(['a']);
    await stopped;
    expect({
      processed: consumer.counters.processed,
      inQueue: await queue.depth(),
      deadLetters: await dead.depth(),
    }).toEqual({ processed: 1, inQueue: 0, deadLetters: 0 });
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
    expect({ mostReceives: Math.max(...seen.map(countOf)), deadLetters: await dead.depth() }).toEqual({
      mostReceives: 2,
      deadLetters: 0,
    });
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

test('a download that failed ahead of its turn is tried again then', async () => {
  const { queue } = await queueWithLimit(2, ['a0', 'a1'], { fifo: true, offload: true });
  let endedDownloads = 0;
  const count = () => endedDownloads++;
  const handler = () => until(() => endedDownloads >= 2);
  const { consumer, events } = consumerOn(queue, { handler });
  const when = ({ path }) => events.messageReceived[1].record.body.includes(path.split('/').at(-1));
  aws.proxy.on('GetObject', faults.error(400, 'RefusedForNow'), { when, times: 1 });
  subscribe('sqs-large-message:fetch:end', count);
  consumer.start();
  await until(() => consumer.counters.processed + consumer.counters.failed === 2).finally(() =>
    unsubscribe('sqs-large-message:fetch:end', count),
  );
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
  expect({ processed: consumer.counters.processed, inQueue: await queue.depth() }).toEqual({
    processed: 1,
    inQueue: 1,
  });
});

test('a consumer that may not read the redrive policy gives nothing back untried', async () => {
  const { queue } = await queueWithLimit(1, ['a', 'b']);
  aws.proxy.on('GetQueueAttributes', faults.error(403, 'AccessDenied'));
  const handler = () => until(() => consumer.status === 'stopping');
  const { consumer } = consumerOn(queue, { concurrency: 1, handler });
  consumer.start();
  await until(() => consumer.counters.held === 2);
  await consumer.stop();
  expect({ processed: consumer.counters.processed, inQueue: await queue.depth() }).toEqual({
    processed: 2,
    inQueue: 0,
  });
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
  // Time to receive more than it can start, which it must not do.
  await sleep(300);
  isStopping = true;
  await first.stop();
  const second = stopLater(await ladder.consume({ handler, waitTimeSeconds: 1 }));
  const total = (level) => first.counters[level].processed + second.counters[level].processed;
  await until(() => total('level-0') + total('level-1') === 30);
  expect(total('level-1')).toBe(0);
});
