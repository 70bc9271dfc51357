import { finished, pipeline } from 'node:stream/promises';
import { describe, expect, test } from '@jest/globals';
import * as fc from 'fast-check';
import { SnsProducer } from 'sqs-large-message/sns';
import { useAws } from '../../support/aws.js';
import { sleep } from '../../support/clock.js';
import { faults } from '../../support/fault-proxy.js';
import { check } from '../../support/property.js';
import { KIB, MIB, rejection, until } from '../../support/records.js';
import { withProducer } from './set-up.js';

const aws = useAws({ simulatedClock: true });
const setUp = (options, queueAttributes) =>
  withProducer(aws, { batchWithinGroups: true, ...options }, { fifo: true, ...queueAttributes });
const inGroups = (bodies) => bodies.map((body) => ({ body, MessageGroupId: body[0] }));
const named = (group, count) => Array.from({ length: count }, (_, n) => `${group}${n}`);
const requests = () =>
  aws.proxy.calls('SendMessageBatch').map(({ input }) => input.Entries.map(({ MessageBody }) => MessageBody));
const failOnce = (bodies, how) =>
  aws.proxy.on(
    'SendMessageBatch',
    faults.failEntries(({ MessageBody }) => bodies.includes(MessageBody), how),
    { times: 1 },
  );
const REFUSED = { SenderFault: true, Code: 'InvalidParameterValue' };

test('by default no two messages of a group share a request', async () => {
  const { producer } = await setUp({ batchWithinGroups: undefined });
  await producer.sendBatch(inGroups(['a0', 'a1', 'b0', 'b1']));
  expect(requests()).toEqual([
    ['a0', 'b0'],
    ['a1', 'b1'],
  ]);
});

test.each([[false], [true]])(
  'a FIFO stream lingers once (batchWithinGroups: %s)',
  async (batchWithinGroups) => {
    const { queue, producer } = await setUp({ batchWithinGroups });
    const lingerMs = 5000;
    const stream = producer.createWriteStream({
      lingerMs,
      toMessage: (body) => ({ body, MessageGroupId: 'a' }),
    });
    const startedAt = performance.now();
    for (const body of named('a', 7)) stream.write(body);
    await until(async () => (await queue.depth()) === 7, 10 * lingerMs);
    const lingers = Math.floor((performance.now() - startedAt) / lingerMs);
    await finished(stream.end());
    expect({ lingers, requests: requests().length }).toEqual({
      lingers: 1,
      requests: batchWithinGroups ? 1 : 7,
    });
  },
);

test('a FIFO stream that has ended does not linger once its last row is through middleware', async () => {
  const { queue, producer } = await setUp({ batchWithinGroups: false });
  producer.use(({ body }, next) => sleep(body === 'a1' ? 100 : 0).then(() => next()));
  // Lingering would outlast the test.
  const stream = producer.createWriteStream({ toMessage: (row) => row, lingerMs: 60_000 });
  await pipeline(inGroups(named('a', 2)), stream);
  expect(await queue.depth()).toBe(2);
}, 20_000);

test('a FIFO stream that has ended does not linger once its last row is uploaded', async () => {
  const { queue, producer } = await setUp({ batchWithinGroups: false, thresholdBytes: 1000 });
  const toMessage = (body) => ({ body, MessageGroupId: 'a' });
  await pipeline(['small', 'x'.repeat(2000)], producer.createWriteStream({ toMessage, lingerMs: 60_000 }));
  expect(await queue.depth()).toBe(2);
}, 20_000);

describe('with batchWithinGroups', () => {
  test.each([
    ['sendBatch', (producer, messages) => producer.sendBatch(messages)],
    [
      'a stream',
      (producer, messages) =>
        pipeline(messages, producer.createWriteStream({ toMessage: (row) => row, lingerMs: 5000 })),
    ],
  ])('%s puts ten of a group in a request', async (_, sendAll) => {
    const { producer } = await setUp();
    const bodies = named('a', 25);
    await sendAll(producer, inGroups(bodies));
    expect(requests()).toEqual([bodies.slice(0, 10), bodies.slice(10, 20), bodies.slice(20)]);
  });

  test('groups run side by side, even if the batch is sorted by group, and small ones share a request', async () => {
    const { producer } = await setUp();
    aws.proxy.on('SendMessageBatch', (call) =>
      until(() => requests().length >= 3).then(() => faults.none(call)),
    );
    await producer.sendBatch(inGroups([...named('a', 400), ...named('b', 20), 'c0', 'c1', 'd0']));
    expect(requests().slice(0, 3).sort()).toEqual([named('a', 10), named('b', 10), ['c0', 'c1', 'd0']]);
  });

  test('a topic takes them too', async () => {
    const topic = await aws.topic({ fifo: true });
    const queue = await topic.subscribe({ raw: true });
    const producer = new SnsProducer({
      topicArn: topic.arn,
      snsClient: aws.snsClient,
      batchWithinGroups: true,
    });
    await producer.sendBatch(inGroups(named('a', 12)));
    expect({ depth: await queue.depth(), requests: aws.proxy.calls().length }).toEqual({
      depth: 12,
      requests: 2,
    });
  });

  test.each([
    ['MESSAGE_REFUSED', REFUSED],
    ['MESSAGE_REFUSED', { Code: 'RequestThrottled' }],
    ['OUTCOME_UNKNOWN', {}],
  ])('an entry that was overtaken is not sent again, and stops its group only: %s %j', async (code, how) => {
    const { queue, producer } = await setUp({ concurrency: 1 });
    failOnce(['a7'], how);
    const large = 'a'.repeat(2 * MIB);
    const error = await rejection(producer.sendBatch(inGroups([...named('a', 11), large, 'b0'])));
    expect(error.failures).toMatchObject([
      { index: 7, overtakenBy: [8, 9], error: { code, message: expect.stringContaining('index 8, 9') } },
      { index: 10, error: { code: 'GROUP_BLOCKED' } },
      { index: 11, error: { code: 'GROUP_BLOCKED' } },
    ]);
    expect(requests()).toEqual([named('a', 10), ['b0']]);
    expect({ depth: await queue.depth(), keys: await aws.keys() }).toEqual({ depth: 10, keys: [] });
  });

  test('entries that failed with nothing accepted after them are sent again, in order', async () => {
    const { producer } = await setUp();
    failOnce(['a1', 'a2']);
    await producer.sendBatch(inGroups(named('a', 3)));
    expect(requests()).toEqual([named('a', 3), ['a1', 'a2']]);
  });

  test('a repeated request that turns out to have been accepted out of order is reported', async () => {
    const { producer } = await setUp();
    const failFirst = faults.failEntries(({ MessageBody }) => MessageBody === 'a0');
    aws.proxy.on('SendMessageBatch', (call) => failFirst({ ...call, reply: call.drop }), { times: 1 });
    // The repeat: a duplicate has the sequence number that it was first given. Not every emulator gives one.
    aws.proxy.on('SendMessageBatch', async (call) => {
      const answer = await call.forward();
      const Successful = JSON.parse(answer.body).Successful.map((entry) => ({
        ...entry,
        SequenceNumber: entry.Id === '0' ? '10' : entry.Id,
      }));
      call.reply({ ...answer, body: JSON.stringify({ Successful }) });
    });
    const error = await rejection(producer.sendBatch(inGroups(named('a', 11))));
    expect(error.results[0]).toMatchObject({ ok: true, overtakenBy: [1, 2, 3, 4, 5, 6, 7, 8, 9] });
    expect(error.failures).toMatchObject([{ index: 10, error: { code: 'GROUP_BLOCKED' } }]);
    expect(aws.logger.lines).toMatchObject([{ level: 'warn', index: 0 }]);
  });

  test('a message that cannot be sent lets the earlier ones go, and no later one', async () => {
    const { producer } = await setUp();
    const messages = inGroups(named('a', 4));
    messages[2].body = '';
    const error = await rejection(producer.sendBatch(messages));
    expect(error.failures.map(({ error }) => error.code)).toEqual(['MESSAGE_INVALID', 'GROUP_BLOCKED']);
    expect(requests()).toEqual([['a0', 'a1']]);
  });

  test('a queue that still has the old limit costs no message', async () => {
    const { queue, producer } = await setUp({}, { MaximumMessageSize: 256 * KIB });
    await producer.sendBatch(inGroups(['a0', 'a'.repeat(300 * KIB), 'a2']));
    expect({ depth: await queue.depth(), objects: (await aws.keys()).length }).toEqual({
      depth: 3,
      objects: 1,
    });
  });

  test('whatever fails, no message is repeated, and each one out of order is reported', async () => {
    const plans = fc.array(
      fc.record({ group: fc.constantFrom(...'abc'), failures: fc.constantFrom(0, 0, 0, 0, 0, 1, 2, 9) }),
      { maxLength: 60, size: 'max' },
    );
    await check(20, plans, async (plan) => {
      aws.proxy.reset();
      const { producer } = await setUp();
      const left = plan.map(({ failures }) => failures);
      const accepted = [];
      const busy = new Set();
      let overlaps = 0;
      aws.proxy.on('SendMessageBatch', async (call) => {
        const groups = new Set(call.input.Entries.map(({ MessageGroupId }) => MessageGroupId));
        for (const group of groups) overlaps += busy.has(group) ? 1 : Number(!busy.add(group));
        const fails = ({ MessageBody }) => left[MessageBody]-- > 0 || !accepted.push(Number(MessageBody));
        const reply = (answer) => {
          for (const group of groups) busy.delete(group);
          call.reply(answer);
        };
        await faults.failEntries(fails, { Code: 'RequestThrottled' })({ ...call, reply });
      });
      const messages = plan.map(({ group }, n) => ({ body: `${n}`, MessageGroupId: group }));
      const results = await producer.sendBatch(messages).catch((error) => error.results);
      const byGroup = (list) => list.toSorted((a, b) => plan[a].group.localeCompare(plan[b].group));
      expect(byGroup(accepted)).toEqual(byGroup([...plan.keys()].filter((n) => results[n].ok)));
      for (const { index, overtakenBy = [] } of results.filter(({ ok }) => !ok)) {
        expect(overtakenBy).toEqual(accepted.filter((n) => n > index && plan[n].group === plan[index].group));
      }
      expect(overlaps).toBe(0);
    });
  });
});
