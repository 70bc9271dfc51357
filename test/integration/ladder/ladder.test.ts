import { randomUUID } from 'node:crypto';
import { GetQueueAttributesCommand } from '@aws-sdk/client-sqs';
import { expect, test } from '@jest/globals';
import { parseJson } from 'sqs-large-message/consumer';
import { RetryLadder } from 'sqs-large-message/ladder';
import { useAws } from '../../support/aws.js';
import { useConsumers } from '../../support/consuming.js';
import { faults } from '../../support/fault-proxy.js';
import { messagesOf } from '../../support/messages.js';
import { MIB, textOf, until } from '../../support/records.js';

const aws = useAws({ simulatedClock: true });
const { stopLater } = useConsumers(aws);
const { expire } = messagesOf(aws);
const large = textOf(1.5 * MIB);
const ladderWith = (options) => new RetryLadder(aws.sending({ name: `l-${randomUUID()}`, ...options }));
const levels = (...waits) => waits.map((visibilityTimeoutSeconds) => ({ visibilityTimeoutSeconds }));
const attributesOf = async ({ queueUrl }) =>
  (
    await aws.direct.sqsClient.send(
      new GetQueueAttributesCommand({ QueueUrl: queueUrl, AttributeNames: ['All'] }),
    )
  ).Attributes;

test.each([[false], [true]])(
  'create chains the levels, and can be repeated with new values (FIFO: %s)',
  async (fifo) => {
    const ladder = ladderWith({ fifo });
    const made = await ladder.create(levels(1, 2));
    const changed = [
      { visibilityTimeoutSeconds: 5, maxReceiveCount: 3, attributes: { DelaySeconds: '7' } },
      ...levels(2),
    ];
    expect({
      repeated: await ladder.create(levels(1, 2)),
      changed: await ladder.create(changed),
      listed: await ladder.list(),
    }).toEqual({ repeated: made, changed: made, listed: made });
    const [first, last] = await Promise.all(made.map(attributesOf));
    expect(made[1].name).toMatch(fifo ? /-level-1\.fifo$/ : /-level-1$/);
    expect(first).toMatchObject({ VisibilityTimeout: '5', DelaySeconds: '7' });
    expect(JSON.parse(first.RedrivePolicy)).toEqual({
      deadLetterTargetArn: last.QueueArn,
      maxReceiveCount: 3,
    });
    expect(last.RedrivePolicy).toBeUndefined();
  },
);

test('list follows pages, and delete touches only exact names', async () => {
  aws.proxy.on('ListQueues', async (call) =>
    call.reply(await call.forward(JSON.stringify({ ...call.input, MaxResults: 2 }))),
  );
  const name = `orders-${randomUUID()}`;
  const others = [{ name: `${name}-eu` }, { name: `${name}-level-0` }, { name, fifo: true }].map(ladderWith);
  for (const other of others) await other.create(levels(1));
  await ladderWith({ name }).create(levels(...Array(11).fill(1)));
  const ladder = ladderWith({ name });
  expect((await ladder.list()).map(({ level }) => level)).toEqual([...Array(11).keys()]);
  await ladder.delete();
  expect(await ladder.list()).toEqual([]);
  for (const other of others) expect(await other.list()).toHaveLength(1);
});

test.each([[false], [true]])(
  'a payload survives every level, and goes when it is acknowledged (FIFO: %s)',
  async (fifo) => {
    const ladder = ladderWith({ fifo });
    const made = await ladder.create(levels(601, 602, 603));
    await ladder.send({ body: { large }, ...(fifo && { MessageGroupId: 'g' }) });
    const visited = new Set();
    const handler = async ({ body, eventSourceARN, receiptHandle }) => {
      visited.add(`${/level-\d/.exec(eventSourceARN)} ${body.large === large}`);
      const level = Number(/level-(\d)/.exec(eventSourceARN)[1]);
      if (level === 2) return;
      await expire({ url: made[level].queueUrl }, receiptHandle);
      throw new Error('not yet');
    };
    const group = stopLater(await ladder.consume({ handler, waitTimeSeconds: 1, middleware: [parseJson()] }));
    await until(() => group.counters['level-2'].processed === 1);
    expect({ visited: [...visited], keys: await aws.keys() }).toEqual({
      visited: ['level-0 true', 'level-1 true', 'level-2 true'],
      keys: [],
    });
    const timeouts = aws.proxy
      .calls('ReceiveMessage')
      .map(({ input }) => [input.QueueUrl, input.VisibilityTimeout]);
    expect(Object.fromEntries(timeouts)).toEqual(
      Object.fromEntries(made.map(({ queueUrl }, level) => [queueUrl, 601 + level])),
    );
  },
);

test('receive gives real bodies, and acknowledging deletes what SQS confirms', async () => {
  const ladder = ladderWith({ alwaysOffload: true });
  await ladder.create(levels(30, 30));
  await ladder.sendBatch([{ body: large }, { body: 'b' }, { body: 'c' }]);
  const records = (await ladder.receive(0, { waitTimeSeconds: 1 })).sort(
    (a, b) => b.body.length - a.body.length,
  );
  expect(records[0].body).toBe(large);
  await expect(ladder.acknowledge({ ...records[0] })).rejects.toThrow('not copies');
  await ladder.acknowledge(records[0]);
  const refused = ({ ReceiptHandle }) => ReceiptHandle === records[2].receiptHandle;
  aws.proxy.on('DeleteMessageBatch', faults.failEntries(refused, { SenderFault: true }));
  await expect(ladder.acknowledgeBatch(records.slice(1))).rejects.toThrow(records[2].messageId);
  expect(await aws.keys()).toHaveLength(1);
});

test('mistakes are named', async () => {
  expect(() => ladderWith({ name: 'a.b' })).toThrow('"name"');
  await expect(ladderWith().create([])).rejects.toThrow('list of 1 to 100');
  await expect(ladderWith().create([{ visibilityTimeout: 1 }])).rejects.toThrow(
    'level 0: there is no option',
  );
  await expect(ladderWith().send({ body: 'a' })).rejects.toThrow('which create() makes');
  await expect(ladderWith().consume({ handler() {} })).rejects.toThrow('which create() makes');
});
