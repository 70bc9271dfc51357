import { expect, test } from '@jest/globals';
import { NonRetryableError, withSqsLargeMessage } from 'sqs-large-message';
import { LargeMessageProcessor } from 'sqs-large-message/batch';
import { createWebhookHandler } from 'sqs-large-message/webhook';
import { useAws } from '../../support/aws.js';
import { numbers, useConsumers } from '../../support/consuming.js';
import { faults } from '../../support/fault-proxy.js';
import { until } from '../../support/records.js';

const aws = useAws({ simulatedClock: true });
const { queueWith, queueWithLimit, consumerOn } = useConsumers(aws);

async function consume(queue, count, options) {
  const { consumer, events } = consumerOn(queue, options);
  consumer.start();
  await until(() => consumer.counters.received === count && consumer.counters.held === 0);
  await consumer.stop();
  return { counters: consumer.counters, events };
}

test('a record that a processor dead-letters is counted as that, and keeps its payload', async () => {
  const [queue, dead] = [await queueWith(['good', 'bad', 'unlucky']), await aws.queue()];
  const added = [];
  const metrics = { addMetric: (name, _, count) => added.push([name, count]) };
  const processor = new LargeMessageProcessor(aws.processing({ deadLetterQueueUrl: dead.url }));
  const eventHandler = processor.createHandler(({ body }) => {
    if (body !== 'good') throw body === 'bad' ? new NonRetryableError('No such order.') : new Error('Later.');
  });
  const { counters, events } = await consume(queue, 3, { eventHandler, metrics });
  expect(counters).toMatchObject({ processed: 1, deadLettered: 1, failed: 1, dropped: 0 });
  expect(events.messageFailed.find(({ fate }) => fate === 'dead-lettered').error.message).toBe(
    'No such order.',
  );
  expect(added.filter(([name]) => name === 'MessagesDeadLettered')).toEqual([['MessagesDeadLettered', 1]]);
  expect({ left: await queue.depth(), dead: await dead.depth() }).toEqual({ left: 1, dead: 1 });
  expect(await aws.keys()).toHaveLength(2);
});

test('a record that a processor drops is counted as that', async () => {
  aws.proxy.on('GetObject', faults.error(404, 'NoSuchKey'));
  const queue = await queueWith(['gone']);
  const eventHandler = new LargeMessageProcessor(aws.processing({ onMissingPayload: 'drop' })).createHandler(
    () => {},
  );
  const { counters } = await consume(queue, 1, { eventHandler, lazy: true });
  expect(counters).toMatchObject({ processed: 0, dropped: 1 });
  expect(await queue.depth()).toBe(0);
});

test('a record that a wrapped handler drops is counted as that', async () => {
  aws.proxy.on('GetObject', faults.error(404, 'NoSuchKey'));
  const queue = await queueWith(['gone']);
  const { s3Client, logger } = aws.processing();
  const eventHandler = withSqsLargeMessage(() => {}, { s3Client, logger, onMissingPayload: 'drop' });
  const { counters } = await consume(queue, 1, { eventHandler, lazy: true });
  expect(counters).toMatchObject({ processed: 0, dropped: 1 });
  expect(await queue.depth()).toBe(0);
});

test('a message that a webhook handler dead-letters is counted as that', async () => {
  const [queue, dead] = [await queueWith(['no webhook']), await aws.queue()];
  const eventHandler = createWebhookHandler(aws.processing({ deadLetterQueueUrl: dead.url }));
  expect((await consume(queue, 1, { eventHandler })).counters).toMatchObject({
    processed: 0,
    deadLettered: 1,
  });
});

test("a record's own fault inside a processor does not open the circuit", async () => {
  const eventHandler = new LargeMessageProcessor(aws.processing()).createHandler(() => {
    throw new NonRetryableError();
  });
  const queue = await queueWith(numbers(10), { offload: false });
  const { events } = await consume(queue, 10, { eventHandler, circuitBreaker: true });
  expect(events.circuitOpened).toEqual([]);
});

test.each([true, false])(
  'a failure inside a processor is logged once, with its cause and its fate (throwOnFullBatchFailure: %s)',
  async (throwOnFullBatchFailure) => {
    const { queue } = await queueWithLimit(1, ['a', 'b'], { VisibilityTimeout: 60 });
    const eventHandler = new LargeMessageProcessor(aws.processing()).createHandler(
      () => {
        throw new Error('No such order.');
      },
      { throwOnFullBatchFailure },
    );
    const told = [];
    await consume(queue, 2, { eventHandler, onError: (_, { body }) => told.push(body) });
    const lines = aws.logger.lines.filter(({ messageId }) => messageId).map((line) => JSON.stringify(line));
    expect(lines).toEqual(Array(2).fill(expect.stringMatching(/its last receive.*No such order/)));
    expect(told.sort()).toEqual(['a', 'b']);
  },
);

test("an error that follows a processor's failure is logged too", async () => {
  const inner = new LargeMessageProcessor(aws.processing()).createHandler(() => {
    throw new Error('No such order.');
  });
  const eventHandler = (event, context) =>
    inner(event, context).finally(() => Promise.reject(new Error('The flush failed.')));
  await consume(await queueWith(['a']), 1, { eventHandler });
  expect(JSON.stringify(aws.logger.lines)).toMatch(/No such order.*The flush failed/);
});
