import { SQSClient } from '@aws-sdk/client-sqs';
import { afterEach, expect, jest, test } from '@jest/globals';
import { ConsumerGroup } from 'sqs-large-message/consumer';
import { useAws } from '../../support/aws.js';
import { sleep } from '../../support/clock.js';
import { numbers, styles, useConsumers } from '../../support/consuming.js';
import { clientConfig } from '../../support/emulators/emulator.js';
import { faults } from '../../support/fault-proxy.js';
import { until } from '../../support/records.js';

const aws = useAws({ simulatedClock: true });
const { queueWith, consumerOn, stopLater } = useConsumers(aws);
afterEach(() => jest.restoreAllMocks());

test.each([
  ['does not exist', (url) => ({ queueUrl: `${url}-gone` }), 'Create the queue'],
  [
    'does not exist, with a timeout given',
    (url) => ({ queueUrl: `${url}-gone`, visibilityTimeoutSeconds: 9 }),
    'Create the queue',
  ],
  [
    'has no region',
    () => ({
      sqsClient: new SQSClient({
        ...clientConfig(aws.endpoint),
        region: () => Promise.reject(new Error('Region is missing')),
      }),
    }),
    'Set AWS_REGION',
  ],
])(
  'a consumer whose queue %s logs an error with the remedy, and is unhealthy',
  async (_, options, remedy) => {
    const queue = await queueWith([]);
    const { consumer } = consumerOn(queue, { handler() {}, ...options(queue.url) });
    consumer.start();
    await until(() => aws.logger.lines.length > 0);
    expect(aws.logger.lines[0]).toMatchObject({ level: 'error', reason: expect.stringContaining(remedy) });
    expect(consumer.health).toEqual({
      healthy: false,
      reason: 'queue',
      error: expect.objectContaining({ name: 'QueueError' }),
    });
  },
);

test('a consumer is healthy again once SQS answers, and not when it has stopped', async () => {
  let isDenied = true;
  aws.proxy.on('ReceiveMessage', faults.error(403, 'AccessDenied'), { when: () => isDenied });
  const group = stopLater(new ConsumerGroup(aws.processing({ waitTimeSeconds: 1 })));
  group.add('a', { queueUrl: (await queueWith(['a'])).url, handler() {} });
  group.start();
  await until(() => !group.health.a.healthy);
  expect(group.health.a.error.message).toContain('sqs:ReceiveMessage');
  isDenied = false;
  await until(() => group.health.a.healthy);
  expect(group.health.a).toEqual({ healthy: true, lastReceiveAt: expect.any(Date) });
  await group.stop();
  expect(group.health.a).toEqual({ healthy: false });
});

test('a fault that can pass is a warning, until it has lasted a minute', async () => {
  aws.proxy.on('ReceiveMessage', faults.error(400, 'OverLimit'));
  const { consumer } = consumerOn(await queueWith([]), { handler() {} });
  consumer.start();
  await until(() => aws.logger.lines.length > 0);
  expect({ level: aws.logger.lines[0].level, healthy: consumer.health.healthy }).toEqual({
    level: 'warn',
    healthy: true,
  });
  const now = performance.now.bind(performance);
  jest.spyOn(performance, 'now').mockImplementation(() => now() + 61_000);
  await until(() => aws.logger.lines.at(-1).level === 'error');
  expect(consumer.health.healthy).toBe(false);
});

test('a fault that can pass does not count while the consumer makes no receive', async () => {
  aws.proxy.on('ReceiveMessage', faults.error(400, 'OverLimit'));
  const { consumer, events } = consumerOn(await queueWith([]), { handler() {} });
  consumer.once('connectionError', () => consumer.pause()).start();
  await until(() => events.connectionError.length > 0);
  const now = performance.now.bind(performance);
  jest.spyOn(performance, 'now').mockImplementation(() => now() + 61_000);
  expect(consumer.health.healthy).toBe(true);
});

test.each([
  ['answers 503', faults.error(503, 'SlowDown'), styles.handler],
  ['answers 503 to an eventHandler', faults.error(503, 'SlowDown'), styles.eventHandler],
  ['hangs', faults.hang, styles.handler],
  ['denies access', faults.error(403, 'AccessDenied'), styles.handler],
])(
  'a consumer is unhealthy within ten seconds when S3 %s, until a download works',
  async (_, fault, style) => {
    let isDown = true;
    aws.proxy.on('GetObject', fault, { when: () => isDown });
    const queue = await queueWith(numbers(5));
    const { consumer } = consumerOn(
      queue,
      style(() => {}),
    );
    consumer.start();
    await until(() => !consumer.health.healthy, 10_000);
    expect(consumer.health.reason).toBe('payloads');
    isDown = false;
    await queue.send(['next']);
    await until(() => consumer.health.healthy, 10_000);
    expect(consumer.health.reason).toBeUndefined();
  },
);

test('failed downloads are forgotten after a minute without any', async () => {
  aws.proxy.on('GetObject', faults.error(403, 'AccessDenied'));
  const queue = await queueWith(numbers(3), { VisibilityTimeout: 600 });
  const { consumer } = consumerOn(queue, { handler() {} });
  consumer.start();
  await until(() => !consumer.health.healthy);
  const now = performance.now.bind(performance);
  jest.spyOn(performance, 'now').mockImplementation(() => now() + 61_000);
  expect(consumer.health.healthy).toBe(true);
});

test.each([
  [404, 'NoSuchKey', 5],
  [403, 'AccessDenied', 1],
])('missing payloads that S3 answers with %d leave a consumer healthy', async (status, code, count) => {
  aws.proxy.on('GetObject', faults.error(status, code));
  const { consumer, events } = consumerOn(await queueWith(numbers(count)), {
    handler() {},
    backoff: () => 1,
  });
  consumer.start();
  await sleep(6000);
  expect(events.payloadError.length).toBeGreaterThan(count);
  expect(consumer.health.healthy).toBe(true);
});

test("a group's member is unhealthy while its circuit is open", async () => {
  let isDown = true;
  const handler = () => (isDown ? Promise.reject(new Error('down')) : undefined);
  const group = stopLater(new ConsumerGroup(aws.processing({ waitTimeSeconds: 1, circuitBreaker: true })));
  group.add('a', { queueUrl: (await queueWith(numbers(30), { offload: false })).url, handler });
  group.start();
  await until(() => !group.health.a.healthy);
  expect(group.health.a.reason).toBe('circuit-open');
  isDown = false;
  await until(() => group.health.a.healthy);
});
