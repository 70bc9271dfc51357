import { SQSClient } from '@aws-sdk/client-sqs';
import { afterEach, expect, jest, test } from '@jest/globals';
import { ConsumerGroup } from 'sqs-large-message/consumer';
import { useAws } from '../../support/aws.js';
import { useConsumers } from '../../support/consuming.js';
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
