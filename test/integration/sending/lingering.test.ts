import { describe, expect, test } from '@jest/globals';
import { SendError } from 'sqs-large-message';
import { EventBridgeProducer } from 'sqs-large-message/eventbridge';
import { SnsProducer } from 'sqs-large-message/sns';
import { SqsProducer } from 'sqs-large-message/sqs';
import { useAws } from '../../support/aws.js';
import { sleep } from '../../support/clock.js';
import { faults } from '../../support/fault-proxy.js';
import { readQueue } from '../../support/reading.js';
import { MIB, until } from '../../support/records.js';
import { outcomeOf, withProducer } from './set-up.js';

const aws = useAws({ simulatedClock: true });
const numbers = (count) => Array.from({ length: count }, (_, n) => `${n}`);
const large = 'x'.repeat(1.5 * MIB);
const requests = () =>
  aws.proxy.calls('SendMessageBatch').map(({ input }) => input.Entries.map(({ MessageBody }) => MessageBody));
const refusing = (body) =>
  faults.failEntries(({ MessageBody }) => MessageBody === body, { SenderFault: true, Code: 'Refused' });

test('1,000 concurrent sends take 100 requests, and each gets the id of its own message', async () => {
  const { queue, producer } = await withProducer(aws, { lingerMs: 0 });
  const results = await Promise.all(numbers(1000).map((body) => producer.send({ body })));
  expect(aws.proxy.calls()).toHaveLength(100);
  const idOf = new Map((await queue.receive(1000)).map(({ Body, MessageId }) => [Body, MessageId]));
  expect(results).toEqual(numbers(1000).map((body) => ({ ok: true, messageId: idOf.get(body) })));
});

test('topics and buses share requests too', async () => {
  const Entries = numbers(10).map((EventId) => ({ EventId }));
  aws.proxy.on('PutEvents', async (call) => call.reply({ body: JSON.stringify({ Entries }) }));
  for (const producer of [
    new SnsProducer({ topicArn: (await aws.topic()).arn, lingerMs: 0 }),
    new EventBridgeProducer({ source: 'shop', detailType: 'Order', lingerMs: 0 }),
  ]) {
    await Promise.all(numbers(10).map((n) => producer.send({ body: { n } })));
  }
  expect(aws.proxy.calls().map(({ operation }) => operation)).toEqual(['PublishBatch', 'PutEvents']);
});

test.each([
  [0, [['a'], ['b'], ['c']]],
  [150, [['a', 'b'], ['c']]],
])('with lingerMs %i, calls 100 ms apart go as %j', async (lingerMs, expected) => {
  const { producer } = await withProducer(aws, { lingerMs });
  await Promise.all([...'abc'].map((body, n) => sleep(100 * n).then(() => producer.send({ body }))));
  expect(requests()).toEqual(expected);
});

test('a full request does not linger', async () => {
  const { producer } = await withProducer(aws, { lingerMs: 60_000 });
  const start = performance.now();
  await Promise.all(numbers(10).map((body) => producer.send({ body })));
  expect(performance.now() - start).toBeLessThan(60_000);
});

test('a bad message fails only its own call, with the code of an unshared send', async () => {
  const { queue, producer } = await withProducer(aws, { lingerMs: 0 });
  aws.proxy.on('SendMessageBatch', refusing('refused'));
  const sends = ['a', '', 'refused', large].map((body) => producer.send({ body }));
  expect(await Promise.all(sends.map(outcomeOf))).toEqual([
    'sent',
    'MESSAGE_INVALID',
    'MESSAGE_REFUSED',
    'sent',
  ]);
  await expect(sends[2]).rejects.toBeInstanceOf(SendError);
  expect((await readQueue(aws, queue, 2)).sort()).toEqual(['a', large]);
});

test('so does one for which the whole request is refused', async () => {
  const { producer } = await withProducer(aws, { lingerMs: 0 });
  aws.proxy.on('SendMessageBatch', faults.error(400, 'InvalidParameterValue'), {
    when: ({ body }) => body.includes('"bad"'),
  });
  const outcomes = ['a', 'bad', 'c'].map((body) => outcomeOf(producer.send({ body })));
  expect(await Promise.all(outcomes)).toEqual(['sent', 'MESSAGE_REFUSED', 'sent']);
});

test('middleware that is added after the first send runs for the next', async () => {
  const { producer } = await withProducer(aws, { lingerMs: 0 });
  await producer.send({ body: 'a' });
  await producer.use((_, next) => next({ body: 'changed' })).send({ body: 'b' });
  expect(requests()).toEqual([['a'], ['changed']]);
});

test('a negative lingerMs is refused', () => {
  expect(() => new SqsProducer({ queueUrl: `${aws.endpoint}/000000000000/q`, lingerMs: -1 })).toThrow(
    'lingerMs',
  );
});

describe.each([[false], [true]])('in a FIFO group (batchWithinGroups: %s)', (batchWithinGroups) => {
  async function setUp() {
    const { queue, producer } = await withProducer(aws, { lingerMs: 0, batchWithinGroups }, { fifo: true });
    const send = (body, MessageGroupId = 'g') => outcomeOf(producer.send({ body, MessageGroupId }));
    return { queue, send };
  }

  test('messages arrive in the order of the calls, across turns, slow uploads and retries', async () => {
    const { queue, send } = await setUp();
    aws.proxy.on('PutObject', faults.delay(500));
    aws.proxy.on('SendMessageBatch', faults.error(400, 'RequestThrottled'), { times: 4 });
    const bodies = ['a', large, 'b', 'c', 'd'];
    await Promise.all(bodies.map((body, n) => sleep(20 * n).then(() => send(body))));
    expect(await readQueue(aws, queue, 5)).toEqual(bodies);
  });

  test('a failure stops the calls that were made by then, and no other group or later call', async () => {
    const { send } = await setUp();
    const { promise: released, resolve: release } = Promise.withResolvers();
    aws.proxy.on('SendMessageBatch', (call) => released.then(() => refusing('a')(call)), { times: 1 });
    const first = send('a');
    await until(() => requests().length === 1);
    const [behind, other] = [send('b'), send('c', 'other')];
    release();
    expect({ first: await first, behind: await behind, other: await other, later: await send('d') }).toEqual({
      first: 'MESSAGE_REFUSED',
      behind: 'GROUP_BLOCKED',
      other: 'sent',
      later: 'sent',
    });
  });

  test('callers who each try again at once get through, in order', async () => {
    const { queue, send } = await setUp();
    aws.proxy.on('SendMessageBatch', faults.error(403, 'AccessDenied'), { times: 1 });
    const twice = async (body) => ((await send(body)) === 'sent' ? 'sent at first' : send(body));
    expect(await Promise.all([...'abc'].map(twice))).toEqual(['sent', 'sent', 'sent']);
    expect(await readQueue(aws, queue, 3)).toEqual([...'abc']);
  });

  test('an invalid message stops neither the call before it nor one made after its rejection', async () => {
    const { queue, send } = await setUp();
    aws.proxy.on('PutObject', faults.delay(500));
    const [before, invalid, behind] = [send(large), send(''), send('b')];
    const later = invalid.then(() => send('c'));
    expect({ before: await before, behind: await behind, later: await later }).toEqual({
      before: 'sent',
      behind: 'GROUP_BLOCKED',
      later: 'sent',
    });
    expect(await readQueue(aws, queue, 2)).toEqual([large, 'c']);
  });
});
