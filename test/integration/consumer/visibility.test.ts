import { describe, expect, test } from '@jest/globals';
import { RetryLaterError } from 'sqs-large-message';
import { LargeMessageProcessor } from 'sqs-large-message/batch';
import { useAws } from '../../support/aws.js';
import { sleep } from '../../support/clock.js';
import { numbers, styles, useConsumers } from '../../support/consuming.js';
import { faults } from '../../support/fault-proxy.js';
import { until } from '../../support/records.js';

const aws = useAws({ simulatedClock: true });
const { queueWith, queueWithLimit, consumerOn, openPolls } = useConsumers(aws);

describe('visibility', () => {
  test('is extended for running and waiting messages', async () => {
    const queue = await queueWith(['a', 'b'], { VisibilityTimeout: 2 });
    const rival = consumerOn(queue, { handler: async () => {} });
    let count = 0;
    const { consumer } = consumerOn(queue, {
      concurrency: 1,
      handler: () => sleep(count++ === 0 ? 4500 : 0),
    });
    consumer.start();
    await until(() => consumer.counters.held === 2);
    rival.consumer.start();
    await until(() => consumer.counters.processed === 2);
    expect({ received: rival.consumer.counters.received, keys: await aws.keys() }).toEqual({
      received: 0,
      keys: [],
    });
  });

  test.each([
    ['an acknowledgement', async () => {}, 'delete'],
    ['a back-off', () => Promise.reject(new RetryLaterError(500)), 500],
  ])('has no heartbeat land after %s', async (_, end, last) => {
    const queue = await queueWith(['a']);
    const landed = [];
    let beating = false;
    aws.proxy.on('DeleteMessageBatch', (call) => landed.push('delete') && faults.none(call));
    aws.proxy.on('ChangeMessageVisibilityBatch', async (call) => {
      const seconds = call.input.Entries[0].VisibilityTimeout;
      beating = true;
      await sleep(seconds === 3 ? 400 : 0);
      landed.push(seconds);
      await faults.none(call);
    });
    const { consumer } = consumerOn(queue, {
      visibilityTimeoutSeconds: 3,
      handler: () => until(() => beating).then(end),
    });
    consumer.start();
    await until(() => landed.length === 2);
    await sleep(1500);
    expect(landed).toEqual([3, last]);
  });

  test('that has lapsed keeps the payload', async () => {
    const queue = await queueWith(['a'], { VisibilityTimeout: 1 });
    aws.proxy.on('ReceiveMessage', faults.none, { times: 1 });
    aws.proxy.on('ReceiveMessage', faults.hang);
    const { consumer } = consumerOn(queue, { extendVisibility: false, handler: () => sleep(1200) });
    consumer.start();
    await until(() => aws.proxy.calls('DeleteMessageBatch').length > 0 && consumer.counters.held === 0);
    expect({
      payloads: (await aws.keys()).length,
      extensions: aws.proxy.calls('ChangeMessageVisibilityBatch'),
    }).toEqual({ payloads: 1, extensions: [] });
  });
});

describe.each(Object.entries(styles))('with %s', (_, style) => {
  test.each([[true], [false]])(
    'a paused consumer keeps a message on its last receive hidden (extendVisibility: %s)',
    async (extendVisibility) => {
      const { queue, dead } = await queueWithLimit(1, [], { VisibilityTimeout: 3 });
      const options = { extendVisibility, waitTimeSeconds: 10, ...style(() => {}) };
      const { consumer } = consumerOn(queue, options);
      consumer.start();
      await until(() => openPolls() === 1);
      consumer.pause();
      await queue.send(['a']);
      await until(() => consumer.counters.received === 1);
      await sleep(3500);
      expect(consumer.counters).toMatchObject({ processed: 0, held: 1 });
      consumer.resume();
      await until(() => consumer.counters.processed === 1);
      expect({ received: consumer.counters.received, deadLetters: await dead.depth() }).toEqual({
        received: 1,
        deadLetters: 0,
      });
    },
  );

  test('without extension, waiting for memory does not take a last receive', async () => {
    const bodies = numbers(6).map((n) => n.padEnd(1000));
    const { queue, dead } = await queueWithLimit(1, bodies, { offload: true, VisibilityTimeout: 3 });
    const options = { extendVisibility: false, maxBatchBytes: 1000, ...style(() => sleep(700)) };
    const { consumer } = consumerOn(queue, options);
    consumer.start();
    await until(async () => consumer.counters.processed + (await dead.depth()) >= 6);
    expect({ processed: consumer.counters.processed, deadLetters: await dead.depth() }).toEqual({
      processed: 6,
      deadLetters: 0,
    });
  });

  test('without extension, a message that has waited for memory still has its whole timeout', async () => {
    const bodies = numbers(3).map((n) => n.padEnd(1000));
    const { queue } = await queueWithLimit(2, bodies, { offload: true, VisibilityTimeout: 4 });
    const options = { extendVisibility: false, maxBatchBytes: 1000, ...style(() => sleep(2900)) };
    const { consumer } = consumerOn(queue, options);
    consumer.start();
    await until(async () => (await queue.depth()) === 0 && consumer.counters.held === 0);
    expect({ counters: consumer.counters, keys: await aws.keys() }).toMatchObject({
      counters: { received: 3, processed: 3 },
      keys: [],
    });
  });
});

test('without extension, the rest of a FIFO group does not lose its last receive while it waits', async () => {
  const bodies = numbers(8).map((n) => `a${n}`);
  const { queue, dead } = await queueWithLimit(1, bodies, { fifo: true, VisibilityTimeout: 3 });
  const { consumer } = consumerOn(queue, { extendVisibility: false, handler: () => sleep(600) });
  consumer.start();
  await until(async () => consumer.counters.processed + (await dead.depth()) >= 8);
  expect({ processed: consumer.counters.processed, deadLetters: await dead.depth() }).toEqual({
    processed: 8,
    deadLetters: 0,
  });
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

test('an extension that hangs is tried again in time', async () => {
  const { queue, dead } = await queueWithLimit(1, ['a'], { VisibilityTimeout: 9 });
  aws.proxy.on('ChangeMessageVisibilityBatch', faults.hang, { times: 1 });
  const { consumer } = consumerOn(queue, { handler: () => sleep(11_000) });
  consumer.start();
  await until(() => consumer.counters.held === 1);
  await until(() => consumer.counters.held === 0);
  expect({ processed: consumer.counters.processed, deadLetters: await dead.depth() }).toEqual({
    processed: 1,
    deadLetters: 0,
  });
});
