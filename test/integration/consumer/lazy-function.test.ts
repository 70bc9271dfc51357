import { randomUUID } from 'node:crypto';
import { buffer } from 'node:stream/consumers';
import { DeleteMessageCommand, ReceiveMessageCommand, SendMessageCommand } from '@aws-sdk/client-sqs';
import { describe, expect, test } from '@jest/globals';
import { openPayload } from 'sqs-large-message';
import { RetryLadder } from 'sqs-large-message/ladder';
import { largeMessagePlugin, SqsProducer } from 'sqs-large-message/sqs';
import { useAws } from '../../support/aws.js';
import { styles, useConsumers } from '../../support/consuming.js';
import { until } from '../../support/records.js';

const aws = useAws();
const { consumerOn } = useConsumers(aws);
const PDF = Buffer.alloc(5000, 0xfe);
const isPdf = ({ messageAttributes }) => messageAttributes.kind?.stringValue === 'pdf';
const options = { lazy: (_info, record) => isPdf(record), maxBatchBytes: 100 };
const contentOf = async (record) => (isPdf(record) ? buffer(await openPayload(record)) : record.body);

function sendBoth(queueUrl) {
  return new SqsProducer(aws.sending({ queueUrl, alwaysOffload: true })).sendBatch([
    { body: PDF, MessageAttributes: { kind: { DataType: 'String', StringValue: 'pdf' } } },
    { body: { id: 1 } },
  ]);
}

describe.each(Object.keys(styles))("a consumer's %s", (style) => {
  test('gets JSON as text and streams a PDF that is over the budget', async () => {
    const [queue, seen] = [await aws.queue(), new Set()];
    await sendBoth(queue.url);
    const handle = async (record) => seen.add(await contentOf(record));
    const { consumer, events } = consumerOn(queue, { ...options, ...styles[style](handle) });
    consumer.start();
    await until(() => events.messageProcessed.length === 2);
    await consumer.stop();
    expect(seen).toEqual(new Set([PDF, '{"id":1}']));
    expect(await aws.keys()).toEqual([]);
  });

  test('does not get the message for which the function fails', async () => {
    const [queue, seen] = [await aws.queue(), []];
    const [{ payload }] = await sendBoth(queue.url);
    const lazy = (_info, record) => isPdf(record) && Promise.resolve(true);
    const { consumer, events } = consumerOn(queue, { lazy, ...styles[style](({ body }) => seen.push(body)) });
    consumer.start();
    await until(() => events.messageProcessed.length + events.messageFailed.length === 2);
    await consumer.stop();
    expect(events.messageFailed).toMatchObject([{ error: { name: 'ConfigurationError' } }]);
    expect({ seen, keys: await aws.keys() }).toEqual({ seen: ['{"id":1}'], keys: [payload.key] });
  });
});

test("a ladder's receive decides for each record", async () => {
  const ladder = new RetryLadder(aws.sending({ name: `l-${randomUUID()}`, ...options }));
  const [{ queueUrl }] = await ladder.create([{ visibilityTimeoutSeconds: 30 }]);
  await sendBoth(queueUrl);
  const records = await ladder.receive(0, { waitTimeSeconds: 1 });
  expect(new Set(await Promise.all(records.map(contentOf)))).toEqual(new Set([PDF, '{"id":1}']));
  await ladder.acknowledgeBatch(records);
  expect(await aws.keys()).toEqual([]);
});

test("the plugin gives the function the SDK's message, and keeps a lazy payload that is sent on", async () => {
  const [{ url: QueueUrl }, next] = [await aws.queue(), await aws.queue()];
  const [{ payload }] = await sendBoth(QueueUrl);
  const lazy = (_info, { MessageAttributes }) => MessageAttributes.kind !== undefined;
  const client = aws.sqsClient;
  client.middlewareStack.use(largeMessagePlugin(aws.sending({ lazy })));
  const { Messages } = await client.send(
    new ReceiveMessageCommand({ QueueUrl, MaxNumberOfMessages: 10, MessageAttributeNames: ['kind'] }),
  );
  expect(Messages.map(({ Body }) => Body).sort()).toEqual([expect.stringContaining(payload.key), '{"id":1}']);
  for (const { Body: MessageBody, MessageAttributes, ReceiptHandle } of Messages) {
    await client.send(new SendMessageCommand({ QueueUrl: next.url, MessageBody, MessageAttributes }));
    await client.send(new DeleteMessageCommand({ QueueUrl, ReceiptHandle }));
  }
  expect(await aws.keys()).toEqual([payload.key]);
});
