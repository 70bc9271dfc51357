import {
  ChangeMessageVisibilityBatchCommand,
  ChangeMessageVisibilityCommand,
  DeleteMessageBatchCommand,
  DeleteMessageCommand,
  ReceiveMessageCommand,
  SendMessageBatchCommand,
  SendMessageCommand,
} from '@aws-sdk/client-sqs';
import { afterEach, describe, expect, jest, test } from '@jest/globals';
import * as fc from 'fast-check';
import { Consumer } from 'sqs-consumer';
import { largeMessagePlugin, SqsProducer } from 'sqs-large-message/sqs';
import { Producer } from 'sqs-producer';
import { useAws } from '../../support/aws.js';
import { faults } from '../../support/fault-proxy.js';
import { check } from '../../support/property.js';
import { readQueue } from '../../support/reading.js';
import { awsPointer, KIB, MIB, md5, textOf, until } from '../../support/records.js';

const aws = useAws({ simulatedClock: true });
const large = textOf(1.5 * MIB);
const MessageAttributes = { k: { DataType: 'String', StringValue: 'x' } };

async function setUp(options, queueAttributes) {
  const queue = await aws.queue(queueAttributes);
  aws.sqsClient.middlewareStack.use(largeMessagePlugin(aws.reading({ bucket: aws.bucket, ...options })));
  const call = (Command, input) => aws.sqsClient.send(new Command({ QueueUrl: queue.url, ...input }));
  const sendAll = (bodies, fields) =>
    call(SendMessageBatchCommand, {
      Entries: bodies.map((MessageBody, n) => ({ Id: `${n}`, MessageBody, ...fields })),
    });
  const receive = async (input) =>
    (await call(ReceiveMessageCommand, { MaxNumberOfMessages: 10, ...input })).Messages;
  return { queue, call, sendAll, receive };
}

test('an ordinary client sends, receives and deletes a large message', async () => {
  const { call, receive, queue } = await setUp();
  const digests = { MD5OfMessageAttributes: 'a45daa70926828a2f0a1db3418e6feb4' };
  const sent = await call(SendMessageCommand, { MessageBody: large, MessageAttributes });
  expect(sent).toMatchObject({ MD5OfMessageBody: md5(large), ...digests });
  const [message] = await receive({ MessageAttributeNames: ['k'] });
  expect(message).toMatchObject({
    MessageId: sent.MessageId,
    Body: large,
    MD5OfBody: md5(large),
    ...digests,
  });
  expect(Object.keys(message.MessageAttributes)).toEqual(['k']);
  await call(DeleteMessageCommand, { ReceiptHandle: message.ReceiptHandle });
  expect({ inQueue: await queue.depth(), keys: await aws.keys() }).toEqual({ inQueue: 0, keys: [] });
});

test('sqs-producer and sqs-consumer gain large messages unchanged', async () => {
  const { queue } = await setUp();
  const options = { queueUrl: queue.url, sqs: aws.sqsClient };
  await Producer.create(options).send([{ id: 'a', body: large }]);
  const seen = [];
  const handleMessage = async (message) => seen.push(message.Body) && message;
  const consumer = Consumer.create({ ...options, waitTimeSeconds: 1, handleMessage });
  consumer.start();
  await until(async () => (await aws.keys()).length === 0);
  // Its next poll would otherwise outlive the test.
  consumer.on('error', () => {}).stop({ abort: true });
  await until(() => aws.proxy.openRequests() === 0);
  expect(seen).toEqual([large]);
});

describe('sending', () => {
  test('offloads the fewest entries that make a batch fit, in one call', async () => {
    const { sendAll } = await setUp();
    const sizes = fc.array(
      fc.integer({ min: 1, max: 1000 }).map((n) => n * 1000),
      { minLength: 1, maxLength: 10 },
    );
    await check(25, sizes, async (list) => {
      aws.proxy.reset();
      expect((await sendAll(list.map((size) => 'x'.repeat(size)))).Successful).toHaveLength(list.length);
      expect(aws.proxy.calls('SendMessageBatch')).toHaveLength(1);
      const uploads = aws.proxy.calls('PutObject').length;
      // With one fewer, even the best choice would not fit. A pointer is under 300 bytes; each entry has 1 KiB spare.
      const rest = list.toSorted((a, b) => b - a).slice(uploads - 1);
      const best = rest.reduce((sum, size) => sum + size, 0) + (uploads - 1) * 300 + list.length * KIB;
      expect(uploads === 0 || best > MIB).toBe(true);
    });
  });

  test('learns a lower limit, singly and in a batch', async () => {
    const bodies = ['a'.repeat(3 * KIB), 'b'];
    const single = await setUp({}, { MaximumMessageSize: 2 * KIB });
    await single.call(SendMessageCommand, { MessageBody: bodies[0] });
    const batch = await setUp({}, { MaximumMessageSize: 2 * KIB });
    expect((await batch.sendAll(bodies)).Successful).toHaveLength(2);
    expect(await readQueue(aws, single.queue, 1)).toEqual([bodies[0]]);
    expect((await readQueue(aws, batch.queue, 2)).sort()).toEqual(bodies);
  });

  test('fails the entry whose upload failed, and the rest of its FIFO group', async () => {
    const { sendAll, queue } = await setUp({}, { fifo: true });
    aws.proxy.on('PutObject', faults.error(403, 'AccessDenied'));
    const { Successful, Failed } = await sendAll(['a', large, 'c'], { MessageGroupId: 'g' });
    expect(Successful).toMatchObject([{ Id: '0' }]);
    expect(Failed).toMatchObject([
      { Id: '1', Code: 'UPLOAD_FAILED' },
      { Id: '2', Code: 'GROUP_BLOCKED' },
    ]);
    expect(await queue.depth()).toBe(1);
  });

  test('removes only the uploads that were surely refused', async () => {
    const { sendAll, call } = await setUp({ alwaysOffload: true });
    aws.proxy.on(
      'SendMessageBatch',
      faults.failEntries(({ Id }) => Id === '0', { SenderFault: true }),
      { times: 1 },
    );
    aws.proxy.on(
      'SendMessageBatch',
      faults.failEntries(() => true),
    );
    aws.proxy.on('SendMessage', faults.error(403, 'AccessDenied'));
    await sendAll(['refused', 'accepted']);
    await sendAll(['unknown']);
    await expect(call(SendMessageCommand, { MessageBody: 'denied' })).rejects.toMatchObject({
      name: 'AccessDenied',
    });
    const left = await Promise.all((await aws.keys()).map(async (key) => `${(await aws.get(key)).bytes}`));
    expect(left.sort()).toEqual(['accepted', 'unknown']);
  });

  test("does not offload a producer's pointer again", async () => {
    const { queue } = await setUp();
    await new SqsProducer(aws.sending({ queueUrl: queue.url, keepFields: ['n'] })).send({ body: large });
    expect(await readQueue(aws, queue, 1)).toEqual([large]);
  });
});

describe('receiving', () => {
  const sendBroken = (queue) =>
    aws.direct.sqsClient.send(
      new SendMessageCommand({ QueueUrl: queue.url, MessageBody: awsPointer(aws.bucket, 'gone') }),
    );

  test('leaves out and reports an unreadable message', async () => {
    const errors = [];
    const { queue, sendAll, receive } = await setUp({ onError: (error) => errors.push(error.code) });
    await sendBroken(queue);
    await sendAll([large]);
    expect((await receive()).map(({ Body }) => Body)).toEqual([large]);
    expect({ errors, inQueue: await queue.depth() }).toEqual({ errors: ['PAYLOAD_MISSING'], inQueue: 2 });
  });

  test('from an empty queue gives no messages, and asks S3 nothing', async () => {
    const { receive } = await setUp();
    expect((await receive()) ?? []).toEqual([]);
    expect(aws.proxy.calls().map(({ operation }) => operation)).toEqual(['ReceiveMessage']);
  });

  test('deletes a dropped message', async () => {
    const { queue, receive } = await setUp({ onMissingPayload: 'drop', sqsClient: aws.sqsClient });
    await sendBroken(queue);
    expect({ messages: await receive(), inQueue: await queue.depth() }).toEqual({
      messages: undefined,
      inQueue: 0,
    });
  });

  test("keeps the SDK's MD5 check on", async () => {
    const { sendAll, receive } = await setUp();
    await sendAll(['small']);
    aws.proxy.on('ReceiveMessage', async (call) => {
      const answer = await call.forward();
      call.reply({ ...answer, body: `${answer.body}`.replace('small', 'smell') });
    });
    await expect(receive()).rejects.toThrow('MD5');
  });
});

describe('deleting', () => {
  test('keeps the payload of a message whose deletion SQS did not confirm', async () => {
    const { call, sendAll, receive } = await setUp({ alwaysOffload: true });
    await sendAll(['stays', 'goes']);
    const Entries = (await receive()).map(({ Body, ReceiptHandle }) => ({ Id: Body, ReceiptHandle }));
    aws.proxy.on('DeleteMessage', faults.error(403, 'AccessDenied'));
    aws.proxy.on(
      'DeleteMessageBatch',
      faults.failEntries(({ Id }) => Id === 'stays'),
    );
    await expect(call(DeleteMessageCommand, Entries[0])).rejects.toThrow();
    expect(await aws.keys()).toHaveLength(2);
    await call(DeleteMessageBatchCommand, { Entries });
    const keys = await aws.keys();
    expect({ payloads: keys.length, kept: `${(await aws.get(keys[0])).bytes}` }).toEqual({
      payloads: 1,
      kept: 'stays',
    });
  });

  test('forgets all but the last 10,000 messages, and keeps the payloads of the others', async () => {
    // With lazy, nothing is downloaded.
    const { call, receive } = await setUp({ lazy: true });
    const Messages = Array.from({ length: 10_001 }, (_, n) => {
      const Body = awsPointer(aws.bucket, `${n}`);
      return { MessageId: `${n}`, ReceiptHandle: `${n}`, Body, MD5OfBody: md5(Body) };
    });
    aws.proxy.on('ReceiveMessage', async (given) => given.reply({ body: JSON.stringify({ Messages }) }));
    aws.proxy.on('DeleteMessage', async (given) => given.reply({ body: '{}' }));
    expect(await receive()).toHaveLength(10_001);
    for (const key of ['0', '1']) {
      await aws.put('payload', { key });
      await call(DeleteMessageCommand, { ReceiptHandle: key });
    }
    expect(await aws.keys()).toEqual(['0']);
  });

  test('with an outdated receipt handle keeps the payload', async () => {
    const { call, sendAll, receive } = await setUp({ alwaysOffload: true });
    await sendAll(['a']);
    const [{ ReceiptHandle }] = await receive();
    await call(ChangeMessageVisibilityCommand, { ReceiptHandle, VisibilityTimeout: 0 });
    await receive();
    aws.proxy.on('DeleteMessage', async (given) => given.reply({ body: '{}' }));
    await call(DeleteMessageCommand, { ReceiptHandle });
    expect(await aws.keys()).toHaveLength(1);
  });
});

describe('a delete after the visibility timeout', () => {
  afterEach(() => jest.restoreAllMocks());

  // Only the library's clock moves. The emulator confirms each request, as SQS may with an outdated handle.
  async function received({ options, queue, input } = {}) {
    const warnings = [];
    const logger = { debug() {}, info() {}, error() {}, warn: (_, fields) => warnings.push(fields) };
    const { call, sendAll, receive } = await setUp({ alwaysOffload: true, logger, ...options }, queue);
    await sendAll(['a']);
    const [{ ReceiptHandle, MessageId }] = await receive(input);
    const receivedAt = performance.now();
    const at = (seconds) => jest.spyOn(performance, 'now').mockReturnValue(receivedAt + seconds * 1000);
    const keptAt = async (seconds) => {
      at(seconds);
      await call(DeleteMessageCommand, { ReceiptHandle });
      const keys = await aws.keys();
      expect(warnings).toEqual(keys.map((key) => ({ messageId: MessageId, bucket: aws.bucket, key })));
      return keys.length === 1;
    };
    return { call, ReceiptHandle, at, keptAt };
  }

  test.each([
    ["the receive's", 100, false, () => ({ input: { VisibilityTimeout: 120 } })],
    ["the receive's", 21, true, () => ({ input: { VisibilityTimeout: 20 } })],
    [
      "the queue's",
      100,
      false,
      (sqsClient) => ({ options: { sqsClient }, queue: { VisibilityTimeout: 120 } }),
    ],
    ["the queue's", 21, true, (sqsClient) => ({ options: { sqsClient }, queue: { VisibilityTimeout: 20 } })],
    ["SQS's default", 15, false, () => ({ queue: { VisibilityTimeout: 120 } })],
    ["SQS's default", 31, true, () => ({ queue: { VisibilityTimeout: 120 } })],
  ])('is judged by %s: at %i s, kept is %s', async (_, seconds, kept, settings) => {
    const { keptAt } = await received(settings(aws.sqsClient));
    expect(await keptAt(seconds)).toBe(kept);
  });

  test('needs no permission to ask the queue', async () => {
    aws.proxy.on('GetQueueAttributes', faults.error(403, 'AccessDenied'));
    const { keptAt } = await received({ options: { sqsClient: aws.sqsClient } });
    expect({ asked: aws.proxy.calls('GetQueueAttributes').length, kept: await keptAt(15) }).toEqual({
      asked: 1,
      kept: false,
    });
  });

  test('asks a queue once, and not for small messages', async () => {
    const { sendAll, receive } = await setUp({ sqsClient: aws.sqsClient });
    const asked = [];
    for (const body of ['small', large, large]) {
      await sendAll([body]);
      await receive();
      asked.push(aws.proxy.calls('GetQueueAttributes').length);
    }
    expect(asked).toEqual([0, 1, 1]);
  });

  describe.each([
    [
      'ChangeMessageVisibility',
      ChangeMessageVisibilityCommand,
      (entry) => entry,
      faults.error(403, 'AccessDenied'),
    ],
    [
      'ChangeMessageVisibilityBatch',
      ChangeMessageVisibilityBatchCommand,
      (entry) => ({ Entries: [{ Id: 'a', ...entry }] }),
      faults.failEntries(() => true),
    ],
  ])('follows %s', (action, Command, toInput, fault) => {
    test.each([
      ['an extension in time', { changeAt: 10, to: 120, deleteAt: 100, kept: false }],
      ['an extension that ran out', { changeAt: 10, to: 120, deleteAt: 131, kept: true }],
      ['an extension that came late', { changeAt: 31, to: 120, deleteAt: 40, kept: true }],
      ['an extension that failed', { changeAt: 10, to: 120, fails: true, deleteAt: 40, kept: true }],
      ['a shortening', { changeAt: 0, to: 10, deleteAt: 11, kept: true }],
      ['a shortening that seemed to fail', { changeAt: 0, to: 10, fails: true, deleteAt: 11, kept: true }],
    ])('%s', async (_, { changeAt, to, fails, deleteAt, kept }) => {
      const { call, ReceiptHandle, at, keptAt } = await received();
      if (fails) aws.proxy.on(action, fault);
      at(changeAt);
      await call(Command, toInput({ ReceiptHandle, VisibilityTimeout: to })).catch(() => {});
      expect(await keptAt(deleteAt)).toBe(kept);
    });
  });
});
