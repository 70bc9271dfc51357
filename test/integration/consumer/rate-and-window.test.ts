import { describe, expect, test } from '@jest/globals';
import { ConsumerGroup, SqsConsumer } from 'sqs-large-message/consumer';
import { useAws } from '../../support/aws.js';
import { block, sleep } from '../../support/clock.js';
import { numbers, styles, useConsumers } from '../../support/consuming.js';
import { faults } from '../../support/fault-proxy.js';
import { until } from '../../support/records.js';

const aws = useAws({ simulatedClock: true });
const { queueWith, queueWithLimit, consumerOn, stopLater } = useConsumers(aws);

const busiestSecond = (times) =>
  Math.max(...times.map((from) => times.filter((time) => time >= from && time < from + 1000).length));

describe('maxPerSecond', () => {
  test.each([0.5, 5, 200])(
    '%d is reached and not passed, and no more is received than can start',
    async (rate) => {
      const [times, ahead] = [[], []];
      const count = Math.max(3, rate * 2);
      const handler = () => times.push(performance.now());
      const queue = await queueWith(numbers(count), { offload: false });
      const { consumer, events } = consumerOn(queue, { handler, maxPerSecond: rate });
      consumer.on('pollEnded', () => ahead.push(events.messageReceived.length - times.length)).start();
      await until(() => times.length === count);
      expect(busiestSecond(times)).toBe(Math.ceil(rate));
      expect(times.at(-1) - times[0]).toBeLessThan((count / rate) * 1500);
      expect(Math.max(...ahead)).toBeLessThanOrEqual(Math.ceil(rate));
    },
  );

  test('downloads that end together do not start their handlers together', async () => {
    const times = [];
    const slow = sleep(3000);
    aws.proxy.on('GetObject', async (call) => faults.none(await slow.then(() => call)));
    const options = { handler: () => times.push(performance.now()), maxPerSecond: 4 };
    consumerOn(await queueWith(numbers(10)), options).consumer.start();
    await until(() => times.length === 10);
    expect(busiestSecond(times)).toBe(4);
  });

  test.each(Object.entries(styles))(
    'it holds for a %s after the event loop was blocked',
    async (_, style) => {
      const times = [];
      const handle = () => times.push(performance.now()) === 8 && block(500);
      const options = { ...style(handle), batchSize: 1, maxPerSecond: 5 };
      consumerOn(await queueWith(numbers(20)), options).consumer.start();
      await until(() => times.length === 20);
      expect(busiestSecond(times)).toBe(5);
    },
  );

  test('it holds behind middleware that lets several records go on together', async () => {
    const times = [];
    const options = { handler: () => times.push(performance.now()), maxPerSecond: 4 };
    const { consumer } = consumerOn(await queueWith(numbers(12)), options);
    const slow = sleep(3000);
    consumer.use((_, next) => slow.then(() => next())).start();
    await until(() => times.length === 12);
    expect(busiestSecond(times)).toBe(4);
  });

  test('it counts the calls of an eventHandler', async () => {
    const times = [];
    const options = { eventHandler: () => void times.push(performance.now()), maxPerSecond: 2 };
    const { consumer, events } = consumerOn(await queueWith(numbers(50), { offload: false }), options);
    consumer.start();
    await until(() => events.messageProcessed.length === 50);
    expect(busiestSecond(times)).toBe(2);
  });

  test("a group's limit holds for its members together, and each gets turns", async () => {
    const [times, names] = [[], []];
    const group = stopLater(new ConsumerGroup(aws.processing({ waitTimeSeconds: 1, maxPerSecond: 5 })));
    for (const name of ['a', 'b']) {
      const handler = () => times.push(performance.now()) && names.push(name);
      group.add(name, { queueUrl: (await queueWith(numbers(15), { offload: false })).url, handler });
    }
    group.start();
    await until(() => times.length === 30);
    expect(busiestSecond(times)).toBe(5);
    expect(new Set(names.slice(0, 15)).size).toBe(2);
  });
});

describe('batchWindowSeconds', () => {
  async function batchesOf(queue, count, options) {
    const batches = [];
    const eventHandler = ({ Records }) => void batches.push(Records.map(({ body }) => body));
    const { consumer, events } = consumerOn(queue, { eventHandler, ...options });
    consumer.start();
    await until(() => events.messageProcessed.length === count);
    return batches;
  }

  test('full batches go at once, and the rest when the window ends', async () => {
    const batches = await batchesOf(await queueWith(numbers(60)), 60, {
      batchSize: 25,
      batchWindowSeconds: 5,
    });
    expect(batches.map(({ length }) => length).sort()).toEqual([10, 25, 25]);
    expect(batches.flat().sort()).toEqual(numbers(60).sort());
  });

  test('a batch ends at 6 MiB of bodies', async () => {
    const queue = await queueWith(Array(30).fill('x'.repeat(250_000)), { offload: false });
    const batches = await batchesOf(queue, 30, { batchSize: 100, batchWindowSeconds: 5 });
    expect(batches.map(({ length }) => length)).toEqual([26, 4]);
  });

  test.each([
    [{ eventHandler() {}, batchSize: 11 }, 'from 1 to 10 without "batchWindowSeconds", not 11'],
    [{ eventHandler() {}, batchWindowSeconds: 301 }, 'a number from 0 to 300'],
    [{ handler() {}, batchWindowSeconds: 1 }, 'gathers batches for an "eventHandler"'],
    [{ handler() {}, maxPerSecond: 0 }, 'option "maxPerSecond" must be a number'],
  ])('%j is refused', (options, message) => {
    expect(() => new SqsConsumer({ queueUrl: `${aws.endpoint}/0/q`, ...options })).toThrow(message);
  });
});

describe.each([
  ['a rate', styles.handler, { maxPerSecond: 8 }],
  ['a rate of batches', styles.eventHandler, { maxPerSecond: 3, batchSize: 2 }],
  ['a window', styles.eventHandler, { batchWindowSeconds: 4, batchSize: 100 }],
  ['both', styles.eventHandler, { batchWindowSeconds: 2, batchSize: 7, maxPerSecond: 1 }],
])('waiting for %s', (_, style, options) => {
  test.each([
    ['a dead-letter queue', () => queueWithLimit(5, numbers(24), { VisibilityTimeout: 2, offload: true })],
    ['none', async () => ({ queue: await queueWith(numbers(24), { VisibilityTimeout: 2 }) })],
  ])('costs no receive at a pause, a stop or a short fixed timeout, with %s', async (_, makeQueue) => {
    const { queue } = await makeQueue();
    const counts = [];
    const handle = ({ attributes }) => counts.push(attributes.ApproximateReceiveCount);
    const { consumer, events } = consumerOn(queue, { ...style(handle), ...options, extendVisibility: false });
    consumer.start();
    await sleep(450);
    consumer.pause();
    const before = counts.length;
    await sleep(5000);
    expect(counts).toHaveLength(before);
    consumer.resume();
    await sleep(450);
    await consumer.stop();
    expect(events.messageProcessed).toHaveLength(events.messageReceived.length);
    consumer.start();
    await until(() => events.messageProcessed.length === 24);
    expect(counts).toEqual(Array(24).fill('1'));
    expect(await aws.keys()).toEqual([]);
  });

  test('keeps the order of FIFO groups', async () => {
    const bodies = numbers(8).flatMap((n) => [`a${n}`, `b${n}`, `c${n}`]);
    const seen = [];
    const handle = async ({ body }) => seen.push(await sleep(body.endsWith('0') ? 300 : 1, body));
    const queue = await queueWith(bodies, { fifo: true, offload: false });
    consumerOn(queue, { ...style(handle), ...options }).consumer.start();
    await until(() => seen.length === 24);
    const byGroup = (a, b) => a[0].localeCompare(b[0]);
    expect(seen.sort(byGroup)).toEqual(bodies.sort(byGroup));
  });

  test('ends at the time limit of stop, and the messages go back', async () => {
    const queue = await queueWith(numbers(24), { offload: false });
    const { consumer, events } = consumerOn(queue, { ...style(() => {}), ...options });
    consumer.start();
    await sleep(200);
    await consumer.stop({ timeoutMs: 0 });
    const left = 24 - events.messageProcessed.length;
    expect(await queue.depth()).toBe(left);
  });
});
