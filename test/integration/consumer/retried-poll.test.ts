import { expect, test } from '@jest/globals';
import { useAws } from '../../support/aws.js';
import { sleep } from '../../support/clock.js';
import { useConsumers } from '../../support/consuming.js';
import { faults } from '../../support/fault-proxy.js';
import { until } from '../../support/records.js';

const aws = useAws({ simulatedClock: true });
const { queueWith, consumerOn } = useConsumers(aws);

test('a long poll that the SDK has retried is not cut off', async () => {
  aws.proxy.keepsAbandonedPolls = true;
  const dead = await aws.queue();
  const RedrivePolicy = { deadLetterTargetArn: dead.arn, maxReceiveCount: 1 };
  const queue = await queueWith([], { offload: false, VisibilityTimeout: 2, RedrivePolicy });
  // The first poll loses its connection near its end, and the SDK sends it again.
  aws.proxy.on('ReceiveMessage', faults.loseReply, { times: 1 });
  const handled = [];
  const handler = ({ body }) => void handled.push(body);
  consumerOn(queue, { handler, waitTimeSeconds: 6, requestTimeoutMs: 1500 }).consumer.start();
  await until(() => aws.proxy.calls('ReceiveMessage').length === 2);
  await sleep(2000);
  const bodies = [...'abcdefghij'];
  for (const body of bodies) await queue.send(await sleep(130, [body]));
  await until(async () => handled.length + (await dead.depth()) === bodies.length);
  expect(handled.sort()).toEqual(bodies);
});
