import { expect, test } from '@jest/globals';
import { useAws } from '../../support/aws.js';
import { useConsumers } from '../../support/consuming.js';
import { faults } from '../../support/fault-proxy.js';
import { until } from '../../support/records.js';

const aws = useAws({ simulatedClock: true });
const { consumerOn } = useConsumers(aws);
const withRedrivePolicy = async () =>
  aws.queue({ RedrivePolicy: { deadLetterTargetArn: (await aws.queue()).arn, maxReceiveCount: 5 } });

/** An idle consumer, once its long poll is open. */
async function idleOn(queue, waitTimeSeconds) {
  const { consumer, events } = consumerOn(queue, { handler() {}, waitTimeSeconds });
  consumer.start();
  await until(() => aws.proxy.calls('ReceiveMessage').length > 0);
  return { consumer, events, pollSeconds: aws.proxy.calls('ReceiveMessage')[0].input.WaitTimeSeconds };
}

test('on a queue with a redrive policy, stop waits for one poll of 5 s and opens no other', async () => {
  const { consumer, events, pollSeconds } = await idleOn(await withRedrivePolicy());
  expect(pollSeconds).toBe(5);
  await consumer.stop();
  expect(events.pollEnded).toHaveLength(aws.proxy.calls('ReceiveMessage').length);
  expect(events.pollEnded).toEqual([{ count: 0 }]);
});

test('polls are as short where the redrive policy cannot be read', async () => {
  aws.proxy.on('GetQueueAttributes', faults.error(403, 'AccessDenied'));
  expect((await idleOn(await aws.queue())).pollSeconds).toBe(5);
});

test('on a queue without one, polls last 20 s, as stop cuts them off', async () => {
  const { consumer, events, pollSeconds } = await idleOn(await aws.queue());
  await consumer.stop();
  expect({ pollSeconds, ended: events.pollEnded }).toEqual({ pollSeconds: 20, ended: [] });
});

test('a waitTimeSeconds that is given holds on any queue', async () => {
  expect((await idleOn(await withRedrivePolicy(), 20)).pollSeconds).toBe(20);
});
