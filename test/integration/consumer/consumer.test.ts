import { describe, expect, test } from '@jest/globals';
import { NonRetryableError, RetryLaterError } from 'sqs-large-message';
import { parseJson } from 'sqs-large-message/consumer';
import { largeMessagePlugin } from 'sqs-large-message/sqs';
import { useAws } from '../../support/aws.js';
import { sleep } from '../../support/clock.js';
import { numbers, useConsumers } from '../../support/consuming.js';
import { faults } from '../../support/fault-proxy.js';
import { readQueue } from '../../support/reading.js';
import { until } from '../../support/records.js';

const aws = useAws({ simulatedClock: true });
const { queueWith, consumerOn, openPolls } = useConsumers(aws);
const never = () => new Promise(() => {});

test('hands over Lambda-shaped records, acknowledges them, and deletes payloads', async () => {
  const queue = await queueWith(numbers(30), { offload: false });
  const large = await queueWith(['large']);
  // A client that has the plugin must not resolve or delete a second time.
  aws.sqsClient.middlewareStack.use(largeMessagePlugin(aws.reading()));
  const { consumer, events } = consumerOn(queue, { handler: async () => {} });
  const other = consumerOn(large, { handler: async () => {} });
  consumer.start();
  other.consumer.start();
  await until(() => events.messageProcessed.length === 30 && other.events.messageProcessed.length === 1);
  expect(other.events.messageProcessed).toMatchObject([
    {
      record: { body: 'large', eventSourceARN: large.arn, messageAttributes: {} },
      durationMs: expect.any(Number),
    },
  ]);
  expect({ inQueue: await queue.depth(), keys: await aws.keys() }).toEqual({ inQueue: 0, keys: [] });
  expect(consumer.counters).toEqual({
    received: 30,
    processed: 30,
    failed: 0,
    deadLettered: 0,
    dropped: 0,
    running: 0,
    held: 0,
  });
  expect(aws.logger.lines).toEqual([]);
});

describe('polling', () => {
  test('fills every handler, holds little more, and falls back to one poll when idle', async () => {
    const queue = await queueWith(numbers(100), { offload: false });
    let open = false;
    const { consumer } = consumerOn(queue, { concurrency: 35, handler: () => until(() => open) });
    consumer.start();
    await until(() => consumer.counters.running === 35);
    // Time for receives that must not come.
    await sleep(100);
    expect(consumer.counters.held).toBeLessThanOrEqual(45);
    open = true;
    await until(() => consumer.counters.processed === 100);
    const openAtArrival = [];
    aws.proxy.on('ReceiveMessage', (call) => openAtArrival.push(openPolls()) && faults.none(call));
    const isPollingAlone = () => openAtArrival.slice(-2).join() === '1,1';
    await until(isPollingAlone);
    expect(openPolls()).toBeLessThanOrEqual(1);
  });

  test('goes on around a slow message', async () => {
    const queue = await queueWith(numbers(30), { offload: false });
    let count = 0;
    const { consumer } = consumerOn(queue, { concurrency: 2, handler: () => count++ === 0 && never() });
    consumer.start();
    await until(() => consumer.counters.processed === 29);
    expect(await queue.depth()).toBe(1);
  });

  test('keeps each FIFO group in order through a failure', async () => {
    const queue = await queueWith(['a1', 'a2', 'a3', 'b1', 'b2'], { fifo: true });
    const seen = [];
    const handler = async ({ body }) => {
      if (seen.push(body) && body === 'a1' && seen.filter((each) => each === 'a1').length === 1)
        throw new RetryLaterError(1);
    };
    const { consumer } = consumerOn(queue, { handler });
    consumer.start();
    await until(() => consumer.counters.processed === 5);
    expect(seen.filter((body) => body[0] === 'a')).toEqual(['a1', 'a1', 'a2', 'a3']);
    expect(seen.filter((body) => body[0] === 'b')).toEqual(['b1', 'b2']);
  });
});

test('an acknowledgement is retried, and one that SQS refuses keeps its payload', async () => {
  const queue = await queueWith(['a', 'b']);
  const handles = {};
  aws.proxy.on(
    'DeleteMessageBatch',
    faults.failEntries(() => true),
    { times: 1 },
  );
  aws.proxy.on(
    'DeleteMessageBatch',
    faults.failEntries(({ ReceiptHandle }) => ReceiptHandle === handles.a, { SenderFault: true }),
  );
  const handler = ({ body, receiptHandle }) => Object.assign(handles, { [body]: receiptHandle });
  const { consumer, events } = consumerOn(queue, { handler });
  consumer.start();
  await until(() => events.connectionError.length === 1 && events.messageProcessed.length === 1);
  const keys = await aws.keys();
  expect({ payloads: keys.length, kept: `${(await aws.get(keys[0])).bytes}` }).toEqual({
    payloads: 1,
    kept: 'a',
  });
});

test('each kind of error has its event, and listeners that throw stop nothing', async () => {
  const queue = await queueWith(['"gone"']);
  const [gone] = await aws.keys();
  aws.proxy.on('GetObject', faults.error(404, 'NoSuchKey'), { when: ({ path }) => path.endsWith(gone) });
  await queue.send(['not JSON', '"throws"', '"fatal"', '"ok"']);
  const dead = await aws.queue();
  const errors = { throws: new Error('boom'), fatal: new NonRetryableError() };
  const handler = async ({ body }) => errors[body] && Promise.reject(errors[body]);
  const { consumer, events } = consumerOn(queue, { deadLetterQueueUrl: dead.url, handler });
  consumer.prependListener('messageReceived', () => JSON.parse('{'));
  consumer.prependListener('messageFailed', async () => JSON.parse('{'));
  consumer.use(parseJson()).start();
  await until(() => events.messageFailed.length === 4 && events.messageProcessed.length === 1);
  await consumer.stop();
  const counts = Object.fromEntries(Object.entries(events).map(([name, list]) => [name, list.length]));
  expect(counts).toMatchObject({
    started: 1,
    stopped: 1,
    messageReceived: 5,
    payloadError: 1,
    parseError: 1,
    handlerError: 2,
  });
  expect(consumer.counters).toMatchObject({ failed: 2, deadLettered: 2 });
  expect((await readQueue(aws, dead, 2)).sort()).toEqual(['"fatal"', 'not JSON']);
});

describe('stop', () => {
  test('finishes running work and releases what has not started', async () => {
    const queue = await queueWith(['a', 'b']);
    const { consumer } = consumerOn(queue, {
      concurrency: 1,
      handler: () => until(() => consumer.status === 'stopping'),
    });
    consumer.start();
    await until(() => consumer.counters.held === 2);
    await Promise.all([consumer.stop(), consumer.stop()]);
    expect({
      status: consumer.status,
      processed: consumer.counters.processed,
      inQueue: await queue.depth(),
    }).toEqual({ status: 'stopped', processed: 1, inQueue: 1 });
    expect(aws.proxy.calls('ChangeMessageVisibilityBatch')).toMatchObject([
      { input: { Entries: [{ VisibilityTimeout: 0 }] } },
    ]);
    expect(await readQueue(aws, queue, 1)).toHaveLength(1);
  });

  test('ends at its time limit, whatever hangs', async () => {
    const queue = await queueWith(['a', 'b']);
    aws.proxy.on('DeleteMessageBatch', faults.hang);
    const options = { requestTimeoutMs: 600_000, handler: ({ body }) => body === 'a' && never() };
    const { consumer, events } = consumerOn(queue, options);
    consumer.start();
    await until(() => aws.proxy.calls('DeleteMessageBatch').length > 0);
    await consumer.stop({ timeoutMs: 50 });
    expect(events.messageFailed).toMatchObject([{ error: { code: 'STOPPED' } }]);
    await until(() => aws.proxy.openRequests() === 0);
    expect(await aws.keys()).toHaveLength(2);
  });

  test('closes the default clients, and start works again', async () => {
    const queue = await queueWith(['a']);
    const options = {
      s3Client: undefined,
      sqsClient: undefined,
      waitTimeSeconds: 0,
      handler: async () => {},
    };
    const { consumer } = consumerOn(queue, options);
    for (const processed of [1, 2]) {
      consumer.start();
      await until(() => consumer.counters.processed === processed);
      await consumer.stop();
      await queue.send(['again']);
      for (const client of [aws.s3Client, aws.sqsClient]) client.destroy();
      await until(() => aws.proxy.openSockets() === 0);
    }
    expect(await queue.depth()).toBe(1);
  });
});

test('pause starts no handler until resume', async () => {
  const queue = await queueWith([]);
  const { consumer, events } = consumerOn(queue, { handler: async () => {} });
  consumer.start();
  await until(() => openPolls() === 1);
  consumer.pause();
  const polls = aws.proxy.calls('ReceiveMessage').length;
  await queue.send(['a']);
  await until(() => events.pollEnded.length >= polls && consumer.counters.held === 0);
  expect(aws.proxy.calls('ReceiveMessage')).toHaveLength(polls);
  expect({ status: consumer.status, processed: consumer.counters.processed, openPolls: openPolls() }).toEqual(
    { status: 'paused', processed: 0, openPolls: 0 },
  );
  consumer.resume();
  await until(() => consumer.counters.processed === 1);
});
