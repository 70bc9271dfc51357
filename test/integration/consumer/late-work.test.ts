import { once } from 'node:events';
import { createServer } from 'node:http';
import { processPartialResponse } from '@aws-lambda-powertools/batch';
import { describe, expect, jest, test } from '@jest/globals';
import middy from '@middy/core';
import { withSqsLargeMessage } from 'sqs-large-message';
import { LargeMessageProcessor } from 'sqs-large-message/batch';
import { sqsLargeMessage } from 'sqs-large-message/middleware';
import { createWebhookHandler } from 'sqs-large-message/webhook';
import { useAws } from '../../support/aws.js';
import { sleep } from '../../support/clock.js';
import { useConsumers } from '../../support/consuming.js';
import { faults } from '../../support/fault-proxy.js';
import { until } from '../../support/records.js';

const aws = useAws({ simulatedClock: true });
const { queueWith, consumerOn } = useConsumers(aws);
const group = (count) => Array.from({ length: count }, (_, n) => `a${n}`);
const viaProcessor = (handle) => {
  const processor = new LargeMessageProcessor(aws.processing({ concurrency: 1 }));
  return (event, context) => processPartialResponse(event, handle, processor, { context });
};

describe('once a visibility timeout has ended', () => {
  test.each([
    ['a record handler', (handler) => ({ handler })],
    ['a processor', (handle) => ({ eventHandler: viaProcessor(handle) })],
  ])('%s that has lost SQS starts no more of its FIFO group', async (_, style) => {
    const queue = await queueWith(group(4), { fifo: true, offload: false, VisibilityTimeout: 2 });
    const seen = [];
    let isDone = false;
    const { consumer } = consumerOn(
      queue,
      style(({ body }) => seen.push(body) && until(() => isDone)),
    );
    aws.proxy.on('ReceiveMessage', faults.none, { times: 1 });
    aws.proxy.on('*', faults.error(400, 'Unreachable'), { when: () => consumer.counters.received > 0 });
    consumer.start();
    await until(() => seen.length === 1);
    const rival = consumerOn(queue, { sqsClient: aws.direct.sqsClient, handler() {} }).consumer.start();
    await until(() => rival.counters.processed === 4);
    isDone = true;
    await until(() => consumer.counters.held === 0);
    expect({ received: consumer.counters.received, seen }).toEqual({ received: 4, seen: ['a0'] });
  });

  test.each([[false], [true]])('without extension, no message repeats for ever (FIFO: %s)', async (fifo) => {
    const queue = await queueWith(group(10), { fifo, offload: false, VisibilityTimeout: 2 });
    const seen = [];
    const handler = (record) => seen.push(record) && sleep(600);
    const { consumer } = consumerOn(queue, {
      extendVisibility: false,
      concurrency: fifo ? 10 : 1,
      batchSize: 10,
      handler,
    });
    const deliveries = [];
    consumer.on('messageReceived', ({ record }) => deliveries.push(record.receiptHandle));
    consumer.start();
    await until(async () => (await queue.depth()) === 0);
    const bodies = seen.map(({ body }) => body);
    expect([...new Set(fifo ? bodies : bodies.sort())]).toEqual(group(10));
    // An acknowledgement that meets the timeout brings its message back, so the order is that of the deliveries.
    const starts = seen.map(({ receiptHandle }) => receiptHandle);
    expect(starts).toEqual(deliveries.filter((receiptHandle) => starts.includes(receiptHandle)));
    // Only a handler that was running when the timeout ended is repeated.
    expect(seen.length).toBeLessThanOrEqual(20);
  });

  test('a receive whose answer was held up for that long starts nothing', async () => {
    const queue = await queueWith(group(2), { fifo: true, offload: false, VisibilityTimeout: 1 });
    aws.proxy.on('ReceiveMessage', async (call) => call.reply(await sleep(3500, await call.forward())), {
      times: 1,
    });
    const counts = [];
    const { consumer } = consumerOn(queue, {
      handler: ({ attributes }) => counts.push(attributes.ApproximateReceiveCount),
    });
    consumer.start();
    await until(async () => (await queue.depth()) === 0);
    expect(counts).not.toContain('1');
  });

  test('a handler whose download outlasted it does not start', async () => {
    const queue = await queueWith(['a'], { VisibilityTimeout: 1 });
    aws.proxy.on('GetObject', faults.delay(1200));
    const handler = jest.fn();
    const { consumer, events } = consumerOn(queue, { extendVisibility: false, handler });
    consumer.start();
    await until(() => events.messageFailed.length + handler.mock.calls.length > 0);
    expect({
      handlerCalls: handler.mock.calls,
      handlerError: events.handlerError,
      payloads: (await aws.keys()).length,
    }).toEqual({ handlerCalls: [], handlerError: [], payloads: 1 });
    expect(events.messageFailed[0].error.message).toContain('visibility timeout has ended');
  });
});

describe('after stop has given a message back', () => {
  test('Middy, which was still in an earlier before, neither runs the handler nor deletes the payload', async () => {
    const queue = await queueWith(['a']);
    const handle = jest.fn();
    let running: unknown;
    const stack = middy(handle)
      .before(() => until(() => consumer.status === 'stopped'))
      .use(sqsLargeMessage(aws.reading()));
    const { consumer } = consumerOn(queue, {
      eventHandler: (event, context) => (running = stack(event, context)),
    });
    consumer.start();
    await until(() => running !== undefined);
    await consumer.stop({ timeoutMs: 10 });
    const error = await running.catch((thrown) => thrown);
    expect({
      payloads: (await aws.keys()).length,
      handlerCalls: handle.mock.calls,
      code: error?.code,
    }).toEqual({ payloads: 1, handlerCalls: [], code: 'STOPPED' });
  });

  test.each([
    ['an eventHandler', (late) => ({ eventHandler: (event) => late(structuredClone(event)) })],
    ['a record handler', (late) => ({ handler: (record) => late({ Records: [{ ...record }] }) })],
  ])("%s's own copy of a record is not started, and keeps its payload", async (_, style) => {
    const handle = jest.fn();
    let running: unknown;
    const wrapped = withSqsLargeMessage(handle, aws.reading());
    const late = (event) => (running = until(() => consumer.status === 'stopped').then(() => wrapped(event)));
    const { consumer } = consumerOn(await queueWith(['a']), { lazy: true, ...style(late) });
    consumer.start();
    await until(() => running !== undefined);
    await consumer.stop({ timeoutMs: 10 });
    const error = await running.catch((thrown) => thrown);
    expect({
      payloads: (await aws.keys()).length,
      handlerCalls: handle.mock.calls,
      code: error?.code,
    }).toEqual({ payloads: 1, handlerCalls: [], code: 'STOPPED' });
  });

  test('a processor aborts its running record and starts no other', async () => {
    const queue = await queueWith(group(3));
    const signals = [];
    const eventHandler = viaProcessor(
      (_, { signal }) => signals.push(signal) && until(() => consumer.status === 'stopped'),
    );
    const { consumer } = consumerOn(queue, { eventHandler });
    consumer.start();
    await until(() => signals.length === 1);
    await consumer.stop({ timeoutMs: 10 });
    // Time for a start that must not come.
    await sleep(300);
    expect({ aborted: signals.map(({ aborted }) => aborted), payloads: (await aws.keys()).length }).toEqual({
      aborted: [true],
      payloads: 3,
    });
  });

  test('a webhook handler posts no more', async () => {
    const responses = [];
    const server = createServer((_, response) => responses.push(response));
    await once(server.listen(0, '127.0.0.1'), 'listening');
    const url = `http://127.0.0.1:${server.address().port}/`;
    const queue = await queueWith([1, 2, 3].map((payload) => ({ url, payload })));
    const eventHandler = createWebhookHandler(
      aws.processing({ concurrency: 1, allowPrivateAddresses: true }),
    );
    const { consumer } = consumerOn(queue, { eventHandler });
    consumer.start();
    await until(() => responses.length === 1);
    await consumer.stop({ timeoutMs: 10 });
    responses[0].end();
    // Time for a post that must not come.
    await sleep(500);
    server.close().closeAllConnections();
    expect(responses).toHaveLength(1);
  });
});
