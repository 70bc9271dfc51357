import { describe, expect, test } from '@jest/globals';
import { withSqsLargeMessage } from 'sqs-large-message';
import { EventBridgeProducer } from 'sqs-large-message/eventbridge';
import { SnsProducer } from 'sqs-large-message/sns';
import { useAws } from '../../support/aws.js';
import { eventBus } from '../../support/event-bus.js';
import { read, readQueue } from '../../support/reading.js';
import { KIB, MIB, rejection, sqsRecord, textOf } from '../../support/records.js';

const aws = useAws({ simulatedClock: true });
const large = textOf(300 * KIB);

describe('SnsProducer', () => {
  const producerFor = (topic, options) =>
    new SnsProducer(
      aws.reading({ topicArn: topic.arn, snsClient: aws.snsClient, bucket: aws.bucket, ...options }),
    );

  test.each([
    [true, false],
    [false, false],
    [true, true],
    [false, true],
  ])("the faster subscriber leaves the slower one's payload (raw: %s, FIFO: %s)", async (raw, fifo) => {
    const topic = await aws.topic({ fifo });
    const queues = [await topic.subscribe({ raw }), await topic.subscribe({ raw })];
    await producerFor(topic).send({ body: large, Subject: 's', ...(fifo && { MessageGroupId: 'g' }) });
    for (const queue of queues) expect(await readQueue(aws, queue, 1, { unwrapSns: true })).toEqual([large]);
    expect(await aws.keys()).toHaveLength(1);
  });

  test("packs batches within the topic's limit", async () => {
    const topic = await aws.topic();
    const queue = await topic.subscribe({ raw: true });
    await producerFor(topic).sendBatch([...'abcde'].map((letter) => ({ body: letter.repeat(100 * KIB) })));
    expect({ inQueue: await queue.depth(), requests: aws.proxy.calls().length }).toEqual({
      inQueue: 5,
      requests: 3,
    });
  });

  test.each([['send'], ['sendBatch']])(
    '%s learns that the limit is lower than the threshold',
    async (method) => {
      const topic = await aws.topic();
      const queue = await topic.subscribe({ raw: true });
      const producer = producerFor(topic, { thresholdBytes: MIB });
      const send = () =>
        method === 'send' ? producer.send({ body: large }) : producer.sendBatch([{ body: large }]);
      await send();
      await send();
      expect(aws.proxy.calls().filter(({ operation }) => operation.startsWith('Publish'))).toHaveLength(3);
      expect(await readQueue(aws, queue, 2)).toEqual([large, large]);
    },
  );

  test('offloads a body that would outgrow the limit once an envelope escapes it', async () => {
    const producer = producerFor(await aws.topic());
    expect((await producer.send({ body: 'x'.repeat(200 * KIB) })).payload).toBeUndefined();
    expect((await producer.send({ body: '"'.repeat(200 * KIB) })).payload).toBeDefined();
  });

  test('refuses to offload a message that SNS itself must read', async () => {
    const message = { body: { default: large }, MessageStructure: 'json' };
    await expect(producerFor(await aws.topic()).send(message)).rejects.toThrow('MessageStructure');
  });
});

describe('EventBridgeProducer', () => {
  const setUp = (options, busOptions) => {
    const { events, eventBridgeClient } = eventBus(aws, busOptions);
    const given = { source: 'shop', detailType: 'Order', eventBridgeClient, bucket: aws.bucket, ...options };
    return { events, producer: new EventBridgeProducer(aws.reading(given)) };
  };

  test.each([
    ['a small object', { n: 1 }],
    ['a large object', { large }],
    ['an array', [1, 2]],
    ['plain text', 'hello'],
    ['text that reads as a number', '42'],
    ['an object like our pointer', { 'sqs-large-message': { v: 1, bucket: 'b', key: 'k' } }],
  ])('gets %s to a function, directly and through SQS', async (_, body) => {
    const { events, producer } = setUp();
    const { messageId, payload } = await producer.send({ body });
    const queued = await read(aws, [sqsRecord(JSON.stringify(events[0]))]);
    const direct = await withSqsLargeMessage(async (event) => event, aws.reading())(events[0]);
    const expected = { id: messageId, source: 'shop', 'detail-type': 'Order', detail: body };
    expect({ direct, queued: JSON.parse(queued.bodies[0]) }).toEqual({ direct: expected, queued: expected });
    expect(await aws.keys()).toEqual(payload ? [payload.key] : []);
  });

  test('keeps chosen fields for rules, and lets a message override the defaults', async () => {
    const { events, producer } = setUp({ keepFields: ['kind'] });
    await producer.send({ body: { kind: 'rush', large }, DetailType: 'Other' });
    expect(events).toMatchObject([{ 'detail-type': 'Other', detail: { kind: 'rush' } }]);
  });

  test('retries throttled entries, learns a lower limit, and removes the upload of a refused one', async () => {
    let throttles = 2;
    const reject = ({ Source }) =>
      Source === 'bad' ? 'AccessDeniedException' : throttles-- > 0 && 'ThrottlingException';
    const { events, producer } = setUp({ thresholdBytes: MIB }, { limitBytes: 256 * KIB, reject });
    const error = await rejection(
      producer.sendBatch([{ body: { large } }, { body: { large }, Source: 'bad' }, { body: {} }]),
    );
    expect(error.results.map(({ ok }) => ok)).toEqual([true, false, true]);
    expect(events).toHaveLength(2);
    expect(await aws.keys()).toEqual([error.results[0].payload.key]);
  });
});
