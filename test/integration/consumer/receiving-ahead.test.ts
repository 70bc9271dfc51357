import { ReceiveMessageCommand } from '@aws-sdk/client-sqs';
import { describe, expect, test } from '@jest/globals';
import { SqsProducer } from 'sqs-large-message/sqs';
import { useAws } from '../../support/aws.js';
import { sleep } from '../../support/clock.js';
import { numbers, useConsumers } from '../../support/consuming.js';
import { faults } from '../../support/fault-proxy.js';
import { until } from '../../support/records.js';

const aws = useAws({ simulatedClock: true });
const { queueWith, queueWithLimit, consumerOn, openPolls } = useConsumers(aws);

const CONCURRENCY = 40;
const ONE_RECEIVE_AHEAD = CONCURRENCY + 10;
const BODIES = numbers(400);

/** Consumes until, after 200 messages, every handler hangs. They go on when the consumer pauses or stops. */
async function consumeUntilStuck(queue, { work = () => sleep(10), ...options } = {}) {
  aws.proxy.on('ReceiveMessage', faults.delay(30));
  const seen = [];
  let mayHang = true;
  const handler = (record) =>
    seen.push(record) > 200 && mayHang ? until(() => consumer.status !== 'running') : work();
  const { consumer } = consumerOn(queue, { concurrency: CONCURRENCY, handler, ...options });
  consumer.start();
  await until(() => seen.length === 200 + CONCURRENCY && consumer.counters.processed === 200);
  await until(() => openPolls() === 0);
  mayHang = false;
  return { consumer, seen };
}

test('quick handlers get more than one receive ahead, and no more than one message each', async () => {
  const { queue } = await queueWithLimit(2, BODIES);
  const { consumer } = await consumeUntilStuck(queue);
  expect(consumer.counters.held).toBeGreaterThan(ONE_RECEIVE_AHEAD);
  expect(consumer.counters.held).toBeLessThanOrEqual(2 * CONCURRENCY);
});

test.each([
  ['pause', 'resume'],
  ['stop', 'start'],
])('%s gives back all that was received ahead, and none is dead-lettered', async (interrupt, goOn) => {
  const { queue, dead } = await queueWithLimit(2, BODIES);
  const { consumer, seen } = await consumeUntilStuck(queue);
  const waiting = consumer.counters.held - CONCURRENCY;
  await consumer[interrupt]();
  await until(() => consumer.counters.held === 0);
  consumer[goOn]();
  await until(() => consumer.counters.processed === BODIES.length);
  expect({
    receivedTwice: seen.filter(({ attributes }) => attributes.ApproximateReceiveCount === '2').length,
    deadLetters: await dead.depth(),
  }).toEqual({ receivedTwice: waiting, deadLetters: 0 });
});

describe('no more than one receive is held ahead', () => {
  async function heldWhenStuck(queue, options?) {
    return (await consumeUntilStuck(queue, options)).consumer.counters.held;
  }

  test('of slow handlers, even if they end together', async () => {
    const queue = await queueWith(BODIES, { offload: false });
    const work = () => sleep(800 - (performance.now() % 400));
    expect(await heldWhenStuck(queue, { work })).toBeLessThanOrEqual(ONE_RECEIVE_AHEAD);
  });

  test('on a FIFO queue', async () => {
    const queue = await aws.queue({ fifo: true });
    const producer = new SqsProducer(aws.sending({ queueUrl: queue.url }));
    await producer.sendBatch(BODIES.map((body) => ({ body, MessageGroupId: body })));
    expect(await heldWhenStuck(queue)).toBeLessThanOrEqual(ONE_RECEIVE_AHEAD);
  });

  test('when messages have already used up a receive', async () => {
    const { queue } = await queueWithLimit(5, BODIES);
    const input = { QueueUrl: queue.url, MaxNumberOfMessages: 10, VisibilityTimeout: 1 };
    for (let count = 0; count < BODIES.length; count += 10)
      await aws.sqsClient.send(new ReceiveMessageCommand(input));
    await sleep(1000);
    expect(await heldWhenStuck(queue)).toBeLessThanOrEqual(ONE_RECEIVE_AHEAD);
  });

  test('when the redrive policy cannot be read', async () => {
    const queue = await queueWith(BODIES, { offload: false });
    aws.proxy.on('GetQueueAttributes', faults.error(403, 'AccessDenied'));
    expect(await heldWhenStuck(queue)).toBeLessThanOrEqual(ONE_RECEIVE_AHEAD);
  });
});

test('nothing is received ahead of quick handlers without extendVisibility', async () => {
  const queue = await queueWith(BODIES, { offload: false });
  const { consumer } = await consumeUntilStuck(queue, { extendVisibility: false });
  expect(consumer.counters.held).toBe(CONCURRENCY);
});
