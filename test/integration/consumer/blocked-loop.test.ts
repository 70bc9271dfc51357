import { expect, test } from '@jest/globals';
import { LargeMessageProcessor } from 'sqs-large-message/batch';
import { useAws } from '../../support/aws.js';
import { block } from '../../support/clock.js';
import { numbers, useConsumers } from '../../support/consuming.js';
import { until } from '../../support/records.js';

const aws = useAws({ simulatedClock: true });
const { queueWithLimit, consumerOn } = useConsumers(aws);
// Ten of these outlast the visibility timeout.
const compute = () => block(700);
const withHandler = (queue) => consumerOn(queue, { handler: compute, handlerTimeoutMs: 3000 }).consumer;
const withMiddleware = (queue) =>
  consumerOn(queue, { handler() {} }).consumer.use((_, next) => compute() ?? next());
const withProcessor = (queue) =>
  consumerOn(queue, { eventHandler: new LargeMessageProcessor(aws.processing()).createHandler(compute) })
    .consumer;

test.each([
  ['a handler', withHandler, false],
  ['a handler on a FIFO queue', withHandler, true],
  ['middleware', withMiddleware, false],
  ['a processor', withProcessor, true],
])('%s that blocks the event loop leaves time for extensions', async (_, consumerFor, fifo) => {
  const bodies = numbers(10).map((n) => `a${n}`);
  const { queue } = await queueWithLimit(1, bodies, { fifo, VisibilityTimeout: 6 });
  const consumer = consumerFor(queue).start();
  await until(() => consumer.counters.processed + consumer.counters.failed >= 10);
  await consumer.stop();
  expect(consumer.counters).toMatchObject({ processed: 10, failed: 0 });
});

test('no handler starts during a pause that began while it waited behind one that blocks', async () => {
  const { queue } = await queueWithLimit(1, numbers(5));
  const seen = [];
  function handler() {
    if (seen.push(consumer.status) === 1) setTimeout(() => consumer.pause());
    block(100);
  }
  const { consumer } = consumerOn(queue, { handler });
  consumer.start();
  await until(() => consumer.status === 'paused' && consumer.counters.running === 0);
  consumer.resume();
  await until(() => consumer.counters.processed === 5);
  expect(seen).toEqual(Array(5).fill('running'));
});
