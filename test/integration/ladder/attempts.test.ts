import { randomUUID } from 'node:crypto';
import { GetQueueAttributesCommand, SetQueueAttributesCommand } from '@aws-sdk/client-sqs';
import { expect, test } from '@jest/globals';
import { withSqsLargeMessage } from 'sqs-large-message';
import { RetryLadder } from 'sqs-large-message/ladder';
import { useAws } from '../../support/aws.js';
import { useConsumers } from '../../support/consuming.js';
import { until } from '../../support/records.js';

const aws = useAws({ simulatedClock: true });
const { stopLater } = useConsumers(aws);
const newLadder = (options) => new RetryLadder(aws.sending({ name: `l-${randomUUID()}`, ...options }));
const levels = (...counts) =>
  counts.map((maxReceiveCount) => ({ visibilityTimeoutSeconds: 600, maxReceiveCount }));

async function policyOf({ queueUrl: QueueUrl }) {
  const command = new GetQueueAttributesCommand({ QueueUrl, AttributeNames: ['All'] });
  return JSON.parse((await aws.direct.sqsClient.send(command)).Attributes.RedrivePolicy);
}

test.each([
  [[3, 3, undefined], '0001112'],
  [[undefined, undefined, undefined, undefined], '0123'],
])('levels of %j attempts are tried as %s', async (counts, expected) => {
  const ladder = newLadder();
  await ladder.create(levels(...counts));
  await ladder.send({ body: 'a' });
  const tried = [];
  const handler = ({ eventSourceARN }) => {
    if (tried.push(eventSourceARN.at(-1)) && tried.at(-1) !== expected.at(-1)) throw new Error('not yet');
  };
  stopLater(await ladder.consume({ handler, backoff: () => 0, waitTimeSeconds: 1 }));
  await until(() => tried.includes(expected.at(-1)));
  expect(tried.join('')).toBe(expected);
});

test('create brings a ladder of release 0.1 into line, and its messages stay', async () => {
  const ladder = newLadder();
  const [, middle] = await ladder.create(levels(3, 3, 1));
  const RedrivePolicy = JSON.stringify({ ...(await policyOf(middle)), maxReceiveCount: 3 });
  await aws.direct.sqsClient.send(
    new SetQueueAttributesCommand({ QueueUrl: middle.queueUrl, Attributes: { RedrivePolicy } }),
  );
  await ladder.send({ body: 'a' });
  await ladder.create(levels(3, 3, 1));
  expect(Number((await policyOf(middle)).maxReceiveCount)).toBe(6);
  expect(await ladder.receive(0)).toMatchObject([{ body: 'a' }]);
});

test('the new last level of a ladder that has become shorter keeps its messages', async () => {
  const ladder = newLadder();
  await ladder.create(levels(1, 1, 1));
  const made = await ladder.create(levels(3, 1));
  const policies = await Promise.all(made.map(policyOf));
  expect(policies.map(({ maxReceiveCount }) => Number(maxReceiveCount))).toEqual([3, 1000]);
});

test("the last level's own redrive policy counts that level's attempts", async () => {
  const { arn } = await aws.queue();
  const attributes = { RedrivePolicy: JSON.stringify({ deadLetterTargetArn: arn, maxReceiveCount: '2' }) };
  const [, last] = await newLadder().create([...levels(3), { visibilityTimeoutSeconds: 5, attributes }]);
  const { deadLetterTargetArn, maxReceiveCount } = await policyOf(last);
  expect({ deadLetterTargetArn, maxReceiveCount: Number(maxReceiveCount) }).toEqual({
    deadLetterTargetArn: arn,
    maxReceiveCount: 5,
  });
});

test('attempts that add up to more than 1,000 are refused before any queue is made', async () => {
  await expect(newLadder().create(levels(600, 401, 1))).rejects.toThrow('add up to 1001');
  expect(aws.proxy.calls()).toEqual([]);
  expect(await newLadder().create(levels(600, 400, 1000))).toHaveLength(3);
});

test('a record method keeps the payload of a copy of a record that is not acknowledged yet', async () => {
  const ladder = newLadder({ alwaysOffload: true, lazy: true });
  await ladder.create([{ visibilityTimeoutSeconds: 60 }]);
  await ladder.send({ body: 'a' });
  const [record] = await ladder.receive(0);
  const method = withSqsLargeMessage(async ({ body }) => body, aws.reading());
  expect({ result: await method({ ...record }), payloads: (await aws.keys()).length }).toEqual({
    result: 'a',
    payloads: 1,
  });
  await ladder.acknowledge(record);
  expect(await aws.keys()).toEqual([]);
});
