import { randomUUID } from 'node:crypto';
import { expect, test } from '@jest/globals';
import { RetryLadder } from 'sqs-large-message/ladder';
import { useAws } from '../../support/aws.js';
import { sleep } from '../../support/clock.js';
import { faults } from '../../support/fault-proxy.js';

const aws = useAws({ simulatedClock: true });
const ladderWith = (options) => new RetryLadder(aws.sending({ name: `l-${randomUUID()}`, ...options }));
const levels = (...waits) => waits.map((visibilityTimeoutSeconds) => ({ visibilityTimeoutSeconds }));

test('receive keeps a message hidden during a download that outlasts its level', async () => {
  const ladder = ladderWith({ alwaysOffload: true });
  await ladder.create(levels(3, 5));
  await ladder.send({ body: 'a' });
  aws.proxy.on('GetObject', faults.delay(3500));
  await ladder.acknowledgeBatch(await ladder.receive(0));
  expect(await aws.keys()).toEqual([]);
});

test('receive says once why it cannot keep a message hidden', async () => {
  const ladder = ladderWith({ alwaysOffload: true });
  await ladder.create(levels(3, 5));
  await ladder.send({ body: 'a' });
  aws.proxy.on('ChangeMessageVisibilityBatch', faults.error(403, 'AccessDenied'));
  aws.proxy.on('GetObject', faults.delay(3500));
  expect(await ladder.receive(0)).toEqual([]);
  expect(
    aws.logger.lines.filter((line) => /sqs:ChangeMessageVisibility/.test(JSON.stringify(line))),
  ).toHaveLength(1);
});

test('an acknowledgement that comes after the visibility timeout keeps the payload', async () => {
  const ladder = ladderWith({ alwaysOffload: true });
  await ladder.create(levels(1, 30));
  await ladder.send({ body: 'a' });
  const [record] = await ladder.receive(0);
  await sleep(1100);
  aws.proxy.on('DeleteMessageBatch', async (call) => call.reply({ body: '{"Successful":[{"Id":"0"}]}' }));
  await ladder.acknowledge(record);
  expect(await aws.keys()).toHaveLength(1);
});
