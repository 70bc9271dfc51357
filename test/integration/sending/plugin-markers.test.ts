import { ReceiveMessageCommand, SendMessageBatchCommand, SendMessageCommand } from '@aws-sdk/client-sqs';
import { describe, expect, test } from '@jest/globals';
import { readPayload } from 'sqs-large-message';
import { useAws } from '../../support/aws.js';
import { read, readQueue } from '../../support/reading.js';
import { attribute, awsPointer, MIB, md5, sqsRecord } from '../../support/records.js';
import { attributes, withPlugin } from './set-up.js';

const aws = useAws({ simulatedClock: true });
const large = 'x'.repeat(2 * MIB);
const number = (value) => ({ DataType: 'Number', StringValue: `${value}` });
const text = (StringValue) => ({ DataType: 'String', StringValue });

describe('the attributes of a lazy record, sent on with a body that is no pointer,', () => {
  test.each([
    ['the real body', large],
    ['a new body', '{"done":true}'],
  ])('lose their markers, singly and in a batch: %s', async (_, MessageBody) => {
    const { call } = await withPlugin(aws, { lazy: true });
    const own = { MessageBody: large, MessageAttributes: attributes(1) };
    await call(SendMessageCommand, own);
    const [message] = (await call(ReceiveMessageCommand, { MessageAttributeNames: ['All'] })).Messages;
    const next = await aws.queue();
    const entry = { MessageBody, MessageAttributes: message.MessageAttributes };
    const output = await call(SendMessageCommand, { QueueUrl: next.url, ...entry });
    await call(SendMessageBatchCommand, { QueueUrl: next.url, Entries: [{ Id: 'a', ...entry }] });
    const { seen } = await read(aws, (await next.event(2)).Records);
    expect(seen.map(({ body, messageAttributes }) => [md5(body), Object.keys(messageAttributes)])).toEqual(
      Array(2).fill([md5(MessageBody), ['a0']]),
    );
    expect(output).toMatchObject({
      MD5OfMessageBody: md5(MessageBody),
      MD5OfMessageAttributes: message.MD5OfMessageAttributes,
    });
    expect(entry.MessageAttributes).toHaveProperty('ExtendedPayloadSize');
  });

  test.each([
    ['ExtendedPayloadSize', number(5), awsPointer('b', 'k')],
    ['__SQS_S3__', number(5), '{"bucket":"b","key":"k"}'],
    ['S3MessageBodyKey', text('(b)k'), 'k'],
    ['payloadOffloading.size', number(5), '{"payloadRef":{"id":"k","store":"s","size":5}}'],
  ])('lose %s in a Lambda handler', async (name, marker, pointer) => {
    const { queue, call } = await withPlugin(aws);
    const payloadStores = { s: 'b' };
    const record = sqsRecord(pointer, { messageAttributes: { [name]: attribute(marker.StringValue) } });
    const respond = () =>
      call(SendMessageCommand, { MessageBody: 'new', MessageAttributes: { [name]: marker } });
    await read(aws, [record], { lazy: true, payloadStores, deletePayloads: false }, { respond });
    expect(await readQueue(aws, queue, 1, { payloadStores })).toEqual(['new']);
  });
});

test('the attributes of a record in onError lose their marker too', async () => {
  const { queue, call } = await withPlugin(aws);
  const entry = { MessageBody: 'alert', MessageAttributes: { ExtendedPayloadSize: number(777) } };
  const record = aws.pointerRecord('gone', {
    messageAttributes: { ExtendedPayloadSize: attribute(777, 'Number') },
  });
  await read(aws, [record], { onError: () => call(SendMessageCommand, entry) });
  expect(await readQueue(aws, queue, 1)).toEqual(['alert']);
});

test('the attributes of a message that was read with readPayload lose their marker too', async () => {
  const { queue, call } = await withPlugin(aws);
  const MessageAttributes = { ExtendedPayloadSize: number(4242) };
  const message = { MessageId: 'a', Body: awsPointer(aws.bucket, await aws.put('text')), MessageAttributes };
  await call(SendMessageCommand, {
    MessageBody: await readPayload(message, aws.reading()),
    MessageAttributes,
  });
  expect(await readQueue(aws, queue, 1)).toEqual(['text']);
});

test.each([
  ["AWS's array", awsPointer('b', 'other'), { ExtendedPayloadSize: number(5) }],
  ['a bare object', '{"s3BucketName":"b","s3Key":"k"}', { SQSLargePayloadSize: number(5) }],
  ['a later version', '{"sqs-large-message":{"v":2}}', { ExtendedPayloadSize: number(5) }],
  [
    'a named store',
    '{"payloadRef":{"id":"k","store":"s","size":5}}',
    { 'payloadOffloading.size': number(5) },
  ],
  ["dvla's, with a transformed body", '{"part":1}', { S3MessageBodyKey: text('(b)other') }],
])('a marked pointer is sent unchanged: %s', async (_, MessageBody, MessageAttributes) => {
  const messageAttributes = { ExtendedPayloadSize: attribute(5, 'Number') };
  await read(aws, [aws.pointerRecord('a', { messageAttributes })], { lazy: true });
  const { call } = await withPlugin(aws);
  await call(SendMessageCommand, { MessageBody, MessageAttributes });
  expect(aws.proxy.calls('SendMessage')[0].input).toMatchObject({ MessageBody, MessageAttributes });
});
