import { SendMessageBatchCommand, SendMessageCommand } from '@aws-sdk/client-sqs';
import { describe, expect, test } from '@jest/globals';
import { SnsProducer } from 'sqs-large-message/sns';
import { fakePayloadStore } from 'sqs-large-message/testing';
import { useAws } from '../../support/aws.js';
import { faults } from '../../support/fault-proxy.js';
import { MIB, rejection, sqsRecord } from '../../support/records.js';
import { withPlugin, withProducer } from './set-up.js';

const aws = useAws({ simulatedClock: true });
const large = 'x'.repeat(2 * MIB);
const FIFO = { fifo: true };

/** Every message that went to SQS, as it was on the wire. */
const sent = () =>
  aws.proxy
    .calls()
    .filter(({ operation }) => operation.startsWith('SendMessage'))
    .flatMap(({ input }) => input.Entries ?? input);

describe.each([
  ['small', 'small'],
  ['large', large],
])('a %s message has its numeric ids sent as text', (_, body) => {
  const ids = { MessageGroupId: 0, MessageDeduplicationId: 12345678901234567890n };
  const asText = [{ MessageGroupId: '0', MessageDeduplicationId: '12345678901234567890' }];

  test.each([
    ['send', (producer) => producer.send({ body, ...ids })],
    ['sendBatch', (producer) => producer.sendBatch([{ body, ...ids }])],
    ['forward', (producer) => producer.forward(sqsRecord(body), ids)],
  ])('by %s', async (_, send) => {
    await send((await withProducer(aws, {}, FIFO)).producer);
    expect(sent()).toMatchObject(asText);
  });

  test.each([
    ['a single send', SendMessageCommand, { MessageBody: body, ...ids }],
    ['a batch', SendMessageBatchCommand, { Entries: [{ Id: 'a', MessageBody: body, ...ids }] }],
  ])("by the plugin in %s, which leaves the caller's input alone", async (_, Command, input) => {
    const before = structuredClone(input);
    await (await withPlugin(aws, {}, FIFO)).call(Command, input);
    expect(sent()).toMatchObject(asText);
    expect(input).toEqual(before);
  });
});

describe("a failure in group 7 stops group '7', and no other", () => {
  const messages = [
    { body: large, MessageGroupId: 7 },
    { body: 'second', MessageGroupId: '7' },
    { body: 'other', MessageGroupId: 8 },
  ];
  const codes = ['UPLOAD_FAILED', 'GROUP_BLOCKED'];

  test.each([
    ['SqsProducer', async () => (await withProducer(aws, {}, FIFO)).producer],
    ['batchWithinGroups', async () => (await withProducer(aws, { batchWithinGroups: true }, FIFO)).producer],
    [
      'SnsProducer',
      async () => {
        const { snsClient, s3Client, bucket } = aws;
        return new SnsProducer({ topicArn: (await aws.topic(FIFO)).arn, snsClient, s3Client, bucket });
      },
    ],
  ])('with %s', async (_, makeProducer) => {
    aws.proxy.on('PutObject', faults.error(403, 'AccessDenied'));
    const { failures } = await rejection((await makeProducer()).sendBatch(messages));
    expect(failures.map(({ error }) => error.code)).toEqual(codes);
  });

  test('with the plugin', async () => {
    aws.proxy.on('PutObject', faults.error(403, 'AccessDenied'));
    const Entries = messages.map(({ body, ...ids }, n) => ({ Id: `${n}`, MessageBody: body, ...ids }));
    const { Failed } = await (await withPlugin(aws, {}, FIFO)).call(SendMessageBatchCommand, { Entries });
    expect(Failed.map(({ Code }) => Code)).toEqual(codes);
  });
});

test("a record that is forwarded to group 7 and to group '7' is one message", async () => {
  const { producer, queue } = await withProducer(aws, {}, FIFO);
  const record = sqsRecord('order');
  for (const MessageGroupId of [7, '7', 7n]) await producer.forward(record, { MessageGroupId });
  expect(await queue.depth()).toBe(1);
});

test('the plugin finds the answer to an entry with a numeric Id, and deletes the payload of one that is refused', async () => {
  const refuse = faults.failEntries(({ Id }) => Id === '0', { SenderFault: true, Code: 'Refused' });
  aws.proxy.on('SendMessageBatch', refuse);
  const { call } = await withPlugin(aws);
  const { Failed } = await call(SendMessageBatchCommand, { Entries: [{ Id: 0, MessageBody: large }] });
  expect(Failed).toMatchObject([{ Id: '0' }]);
  expect(await aws.keys()).toEqual([]);
});

test('a test event has a numeric group as text, as SQS delivers it', () => {
  const { Records } = fakePayloadStore().sqsEvent([0, 7, '7'].map((groupId) => ({ body: 'a', groupId })));
  expect(Records.map(({ attributes }) => attributes.MessageGroupId)).toEqual(['0', '7', '7']);
});
