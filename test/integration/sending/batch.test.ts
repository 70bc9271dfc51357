import { Readable } from 'node:stream';
import { finished, pipeline } from 'node:stream/promises';
import { inspect } from 'node:util';
import { describe, expect, test } from '@jest/globals';
import * as fc from 'fast-check';
import { SqsProducer } from 'sqs-large-message/sqs';
import { useAws } from '../../support/aws.js';
import { sleep } from '../../support/clock.js';
import { faults } from '../../support/fault-proxy.js';
import { check } from '../../support/property.js';
import { readQueue } from '../../support/reading.js';
import { KIB, MIB, rejection, until } from '../../support/records.js';

const aws = useAws({ simulatedClock: true });
const setUp = async (options, queueAttributes) => {
  const queue = await aws.queue(queueAttributes);
  return { queue, producer: new SqsProducer(aws.sending({ queueUrl: queue.url, ...options })) };
};
const numbers = (count) => Array.from({ length: count }, (_, n) => `${n}`);
const messagesOf = (bodies) => bodies.map((body) => ({ body }));
const requests = () => aws.proxy.calls('SendMessageBatch').map(({ input }) => input.Entries);
const inGroups = (...bodies) => bodies.map((body) => ({ body, MessageGroupId: body[0] }));
const refuse = (chosen) => faults.failEntries(chosen, { SenderFault: true, Code: 'InvalidParameterValue' });

describe('sendBatch', () => {
  test('sends 25 messages of 400 kB without S3', async () => {
    const { queue, producer } = await setUp();
    const results = await producer.sendBatch(messagesOf(numbers(25).map((n) => n.padEnd(400_000, '.'))));
    const idOf = new Map(
      (await queue.receive(25)).map(({ Body, MessageId }) => [Number.parseInt(Body, 10), MessageId]),
    );
    expect(results).toEqual(numbers(25).map((n) => ({ ok: true, messageId: idOf.get(Number(n)) })));
    expect(aws.proxy.calls()).toHaveLength(13);
  });

  test('fills requests, runs them side by side, and makes none for no messages', async () => {
    const { producer } = await setUp({ concurrency: 4 });
    expect(await producer.sendBatch([])).toEqual([]);
    let most = 0;
    aws.proxy.on('SendMessageBatch', async (call) => {
      await until(() => requests().length >= 4);
      most = Math.max(most, aws.proxy.openRequests());
      await faults.none(call);
    });
    await producer.sendBatch(messagesOf(numbers(205)));
    expect({ requests: requests().length, atOnce: most }).toEqual({ requests: 21, atOnce: 4 });
  });

  test('never breaks a limit, drops, repeats or reorders', async () => {
    const size = fc.oneof(fc.nat(100), fc.integer({ min: 200 * KIB, max: 1100 * KIB }));
    const plans = fc.array(fc.record({ size, group: fc.constantFrom(...'abcdefghijkl') }), { maxLength: 25 });
    await check(20, plans, fc.boolean(), async (plan, fifo) => {
      aws.proxy.reset();
      const { producer } = await setUp({}, { fifo });
      const tag = (n) => ({ n: { DataType: 'Number', StringValue: `${n}` } });
      await producer.sendBatch(
        plan.map(({ size, group }, n) => ({
          body: `${n}`.padEnd(size, '.'),
          MessageAttributes: tag(n),
          ...(fifo && { MessageGroupId: group }),
        })),
      );
      for (const entries of requests()) {
        expect(entries.length).toBeLessThanOrEqual(10);
        expect(entries.reduce((sum, { MessageBody }) => sum + MessageBody.length, 0)).toBeLessThan(MIB);
      }
      const sent = requests()
        .flat()
        .map(({ MessageAttributes }) => Number(MessageAttributes.n.StringValue));
      const ordered = (list) =>
        list.toSorted((a, b) => (fifo ? plan[a].group.localeCompare(plan[b].group) : a - b));
      expect(ordered(sent)).toEqual(ordered([...plan.keys()]));
    });
  });

  test("retries the service's faults but not the sender's, and holds every result", async () => {
    const { queue, producer } = await setUp();
    aws.proxy.on(
      'SendMessageBatch',
      faults.failEntries(({ MessageBody }) => MessageBody !== '0'),
      { times: 1 },
    );
    aws.proxy.on(
      'SendMessageBatch',
      refuse(({ MessageBody }) => MessageBody === 'secret'),
    );
    const messages = messagesOf(['0', '1', 'secret', '']);
    const error = await rejection(producer.sendBatch(messages));
    expect(error).toMatchObject({ name: 'BatchSendError', count: 4 });
    expect(error.results.map(({ ok }) => ok)).toEqual([true, true, false, false]);
    expect(error.failures.map(({ input }) => input)).toEqual(messages.slice(2));
    expect(inspect([error, error.failures], { depth: 9 }) + JSON.stringify(error)).not.toContain('secret');
    expect((await readQueue(aws, queue, 2)).sort()).toEqual(['0', '1']);
  });

  test('does not let one entry that fails a whole request take the others along', async () => {
    const { queue, producer } = await setUp();
    const when = ({ input }) => input.Entries.some(({ MessageBody }) => MessageBody === '1');
    aws.proxy.on('SendMessageBatch', faults.error(400, 'InvalidParameterValue'), { when });
    const error = await rejection(producer.sendBatch(messagesOf(numbers(4))));
    expect(error.failures).toMatchObject([{ index: 1, error: { code: 'MESSAGE_REFUSED' } }]);
    expect(await queue.depth()).toBe(3);
  });

  test('learns a lower limit for messages', async () => {
    const { queue, producer } = await setUp({}, { MaximumMessageSize: 2 * KIB });
    const bodies = ['a'.repeat(3 * KIB), 'b', 'c'.repeat(3 * KIB)];
    await producer.sendBatch(messagesOf(bodies));
    expect(await aws.keys()).toHaveLength(2);
    expect((await readQueue(aws, queue, 3)).sort()).toEqual(bodies);
  });

  test('learns a lower limit for requests, without S3', async () => {
    const { queue, producer } = await setUp();
    const when = ({ body }) => body.length > 256 * KIB;
    aws.proxy.on('SendMessageBatch', faults.error(400, 'BatchRequestTooLong'), { when });
    const messages = messagesOf(numbers(6).map((n) => n.repeat(100 * KIB)));
    await producer.sendBatch(messages);
    await producer.sendBatch(messages);
    expect(aws.proxy.calls().filter(when)).toHaveLength(1);
    expect({ depth: await queue.depth(), keys: await aws.keys() }).toEqual({ depth: 12, keys: [] });
  });
});

describe('on a FIFO queue', () => {
  test('order holds through retries, uploads and slow middleware', async () => {
    const { producer } = await setUp({}, { fifo: true });
    const accepted = [];
    aws.proxy.on(
      'SendMessageBatch',
      faults.failEntries(() => true),
      { times: 2 },
    );
    producer.use(async (message, next) => {
      await sleep(message.body === 'a1' ? 100 : 0);
      await next({ ...message, body: message.body === 'a2' ? 'x'.repeat(2 * MIB) : message.body });
      accepted.push(message.body);
    });
    await producer.sendBatch(inGroups('a1', 'a2', 'a3'));
    expect(accepted).toEqual(['a1', 'a2', 'a3']);
  });

  test.each([
    [
      'SQS',
      () =>
        aws.proxy.on(
          'SendMessageBatch',
          refuse(({ MessageBody }) => MessageBody === 'a2'),
        ),
    ],
    [
      'middleware',
      (producer) => producer.use(({ body }, next) => (body === 'a2' ? Promise.reject(new Error()) : next())),
    ],
  ])('a message that %s refuses stops the rest of its group only', async (_, arrange) => {
    const { queue, producer } = await setUp({}, { fifo: true });
    arrange(producer);
    const error = await rejection(producer.sendBatch(inGroups('a1', 'a2', 'b1', 'a'.repeat(2 * MIB), 'b2')));
    expect(error.failures).toMatchObject([{ index: 1 }, { index: 3, error: { code: 'GROUP_BLOCKED' } }]);
    expect({ depth: await queue.depth(), keys: await aws.keys() }).toEqual({ depth: 3, keys: [] });
  });
});

describe('createWriteStream', () => {
  test('has sent every row when it finishes', async () => {
    const { queue, producer } = await setUp();
    const toMessage = async (n) => ({ body: n === '7' ? n.repeat(2 * MIB) : n });
    await pipeline(Readable.from(numbers(95)), producer.createWriteStream({ toMessage }));
    expect({ depth: await queue.depth(), objects: (await aws.keys()).length }).toEqual({
      depth: 95,
      objects: 1,
    });
  });

  test('sends a lone row after the linger, before the end', async () => {
    const { queue, producer } = await setUp();
    const stream = producer.createWriteStream();
    stream.write({ n: 1 });
    expect(await readQueue(aws, queue, 1)).toEqual(['{"n":1}']);
    await finished(stream.end());
  });

  test('stops reading its source while SQS does not answer', async () => {
    const { queue, producer } = await setUp({ concurrency: 2 });
    let taken = 0;
    let open = false;
    aws.proxy.on('SendMessageBatch', async (call) => until(() => open).then(() => faults.none(call)));
    function* rows() {
      while (taken < 500) yield taken++;
    }
    const done = pipeline(Readable.from(rows()), producer.createWriteStream());
    await until(() => requests().length === 2);
    await sleep(100);
    expect(taken).toBeLessThan(100);
    open = true;
    await done;
    expect(await queue.depth()).toBe(500);
  });

  test.each([
    ['SQS refuses a row', 5000, {}],
    ['SQS refuses one of the last rows', 45, {}],
    ['toMessage throws', 5000, { toMessage: (body) => ({ body: body === '42' ? JSON.parse('{') : body }) }],
  ])('names exactly the unsent rows when %s', async (_, count, options) => {
    const { producer } = await setUp({ concurrency: 2 });
    aws.proxy.on(
      'SendMessageBatch',
      refuse(({ MessageBody }) => MessageBody === '42'),
    );
    const error = await rejection(
      pipeline(Readable.from(numbers(count)), producer.createWriteStream(options)),
    );
    const sent = requests()
      .flat()
      .map(({ MessageBody }) => MessageBody)
      .filter((body) => body !== '42');
    const unsent = error.failures.map(({ input }) => input);
    expect(unsent[0]).toBe('42');
    expect(error.failures.map(({ index }) => `${index}`)).toEqual(unsent);
    expect([...sent, ...unsent].sort((a, b) => a - b)).toEqual(numbers(error.count));
    expect(error.count).toBeLessThan(200);
  });
});
