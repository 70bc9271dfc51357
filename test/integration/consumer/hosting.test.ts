import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { processPartialResponse } from '@aws-lambda-powertools/batch';
import { describe, expect, test } from '@jest/globals';
import middy from '@middy/core';
import { RetryLaterError, withSqsLargeMessage } from 'sqs-large-message';
import { LargeMessageProcessor } from 'sqs-large-message/batch';
import { ConsumerGroup } from 'sqs-large-message/consumer';
import { sqsLargeMessage } from 'sqs-large-message/middleware';
import { useAws } from '../../support/aws.js';
import { useConsumers } from '../../support/consuming.js';
import { faults } from '../../support/fault-proxy.js';
import { failures, until } from '../../support/records.js';

const aws = useAws();
const { queueWith, consumerOn, stopLater } = useConsumers(aws);

test.each([
  [
    'has toJSON',
    ({ Records }) => ({ toJSON: () => failures(Records.find(({ body }) => body === 'bad').messageId) }),
  ],
  [
    'is a settled list of records that were sorted in place',
    ({ Records }) => Promise.allSettled(Records.reverse().map(async ({ body }) => expect(body).toBe('a ok'))),
  ],
])("an eventHandler's failure is not acknowledged when its response %s", async (_, eventHandler) => {
  const queue = await queueWith(['a ok', 'bad']);
  const { consumer, events } = consumerOn(queue, { eventHandler });
  consumer.start();
  await until(() => consumer.counters.processed + consumer.counters.failed === 2);
  expect(events.messageFailed.map(({ record }) => record.body)).toEqual(['bad']);
});

describe('eventHandler', () => {
  const plain = async ({ Records }) =>
    failures(...Records.filter(({ body }) => body !== 'ok').map(({ messageId }) => messageId));
  const viaProcessor = (handle) => {
    const processor = new LargeMessageProcessor(aws.processing());
    return (event, context) =>
      processPartialResponse(event, handle, processor, { context, throwOnFullBatchFailure: false });
  };

  test.each([
    ['plain', () => plain],
    ['wrapped', () => withSqsLargeMessage(plain, aws.reading())],
    ['Middy', () => middy(plain).use(sqsLargeMessage(aws.reading()))],
    ['processor', () => viaProcessor(async ({ body }) => expect(body).toBe('ok'))],
  ])("honours a %s handler's failures, and deletes a payload only after its message", async (_, make) => {
    const queue = await queueWith(['ok', 'bad']);
    let keysAtAcknowledgement: unknown;
    aws.proxy.on('DeleteMessageBatch', async (call) => {
      keysAtAcknowledgement = (await aws.keys()).length;
      await faults.none(call);
    });
    const { consumer, events } = consumerOn(queue, { eventHandler: make() });
    consumer.start();
    await until(() => events.messageProcessed.length === 1 && events.messageFailed.length === 1);
    expect(events.messageFailed[0].record.body).toBe('bad');
    expect({
      keysAtAcknowledgement,
      payloads: (await aws.keys()).length,
      inQueue: await queue.depth(),
    }).toEqual({ keysAtAcknowledgement: 2, payloads: 1, inQueue: 1 });
  });

  test.each([
    ['throws', () => Promise.reject(new Error('boom'))],
    ['names an unknown id', async () => failures('unknown')],
    ['answers through a callback', (_event, _context, _callback) => {}],
  ])('that %s acknowledges nothing', async (_, eventHandler) => {
    const queue = await queueWith(['a', 'b']);
    const { consumer } = consumerOn(queue, { eventHandler });
    consumer.start();
    await until(() => consumer.counters.failed === 2);
    await consumer.stop();
    expect({ inQueue: await queue.depth(), payloads: (await aws.keys()).length }).toEqual({
      inQueue: 2,
      payloads: 2,
    });
  });

  test("has a processor's back-off applied once, by the consumer", async () => {
    const eventHandler = viaProcessor(() => Promise.reject(new RetryLaterError(321)));
    const { consumer } = consumerOn(await queueWith(['a']), { eventHandler });
    consumer.start();
    await until(() => consumer.counters.failed === 1);
    await consumer.stop();
    expect(aws.proxy.calls('ChangeMessageVisibilityBatch')).toMatchObject([
      { input: { Entries: [{ VisibilityTimeout: 321 }] } },
    ]);
  });

  test('never sees a record whose payload is unreadable', async () => {
    const queue = await queueWith(['a']);
    aws.proxy.on('GetObject', faults.error(404, 'NoSuchKey'));
    const { consumer, events } = consumerOn(queue, {
      onMissingPayload: 'drop',
      eventHandler: () => JSON.parse('{'),
    });
    consumer.start();
    await until(async () => (await queue.depth()) === 0);
    expect({
      payloadErrors: events.payloadError.length,
      handlerErrors: events.handlerError.length,
      dropped: consumer.counters.dropped,
    }).toEqual({ payloadErrors: 1, handlerErrors: 0, dropped: 1 });
  });
});

test('a ConsumerGroup has events for each queue and for all, and one stop', async () => {
  const group = stopLater(new ConsumerGroup(aws.processing({ waitTimeSeconds: 1 })));
  const all = [];
  const own = [];
  for (const name of ['a', 'b'])
    group.add(name, { queueUrl: (await queueWith([`for ${name}`])).url, handler() {} });
  expect(() => group.add('a', { queueUrl: `${aws.endpoint}/0/q`, handler() {} })).toThrow('already');
  group.on('messageProcessed', ({ name, record }) => all.push(`${name}: ${record.body}`));
  group.get('b').on('messageProcessed', ({ record }) => own.push(record.body));
  group.start();
  await until(() => all.length === 2);
  await group.stop();
  expect({ all: all.sort(), own }).toEqual({ all: ['a: for a', 'b: for b'], own: ['for b'] });
  expect({
    statusOfA: group.get('a').status,
    statusOfB: group.get('b').status,
    processed: group.counters.a.processed,
  }).toEqual({ statusOfA: 'stopped', statusOfB: 'stopped', processed: 1 });
});

test('three processes share a queue, and one that is killed mid-work loses nothing', async () => {
  const bodies = Array.from({ length: 90 }, (_, n) => `${n}`);
  const queue = await queueWith(bodies, { VisibilityTimeout: 4 });
  const lines = [];
  const start = (role) => {
    const args = ['--import', 'tsx', 'test/integration/consumer/worker-process.ts', queue.url, role];
    const child = spawn(process.execPath, args, { env: process.env, stdio: ['ignore', 'pipe', 'inherit'] });
    createInterface(child.stdout).on('line', (line) => lines.push(line));
    return child;
  };
  const children = [start('victim')];
  try {
    await until(() => lines.includes('stuck'));
    children.push(start('survivor'), start('survivor'));
    await until(() => lines.filter((line) => line === 'started').length === 3);
    children[0].kill('SIGKILL');
    await until(async () => (await queue.depth()) === 0);
    // They never call process.exit, so a timer or socket left by stop() would keep them alive.
    const exits = children.slice(1).map((child) => child.kill('SIGTERM') && once(child, 'close'));
    expect(await Promise.all(exits)).toEqual([
      [0, null],
      [0, null],
    ]);
  } finally {
    for (const child of children) child.kill('SIGKILL');
  }
  expect(new Set(lines)).toEqual(new Set(['started', 'stuck', ...bodies]));
}, 120_000);
