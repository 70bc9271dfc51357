import { DeleteMessageCommand, SendMessageCommand, SQSClient } from '@aws-sdk/client-sqs';
import { expect, test } from '@jest/globals';
import { NonRetryableError, withSqsLargeMessage } from 'sqs-large-message';
import { largeMessagePlugin } from 'sqs-large-message/sqs';
import { useAws } from '../../support/aws.js';
import { sleep } from '../../support/clock.js';
import { useConsumers } from '../../support/consuming.js';
import { clientConfig } from '../../support/emulators/emulator.js';
import { read, readQueue } from '../../support/reading.js';
import { awsPointer, lambdaContext, until } from '../../support/records.js';

const aws = useAws({ simulatedClock: true });
const { queueWith, queueWithLimit, consumerOn } = useConsumers(aws);

/** Runs a lazy record handler until the queue's one message has succeeded. */
const hosts = {
  async Lambda(queue, handle) {
    const handler = withSqsLargeMessage(({ Records }) => handle(Records[0]), aws.reading({ lazy: true }));
    await expect(handler(await queue.event(), lambdaContext())).rejects.toThrow('after the send');
    await handler(await queue.event(), lambdaContext());
  },
  async 'a consumer'(queue, handler) {
    const { consumer } = consumerOn(queue, { lazy: true, handler });
    consumer.start();
    await until(() => consumer.counters.processed === 1);
    await consumer.stop();
  },
};

test.each(Object.entries(hosts))(
  'under %s, a pointer that was forwarded on an earlier delivery keeps its payload',
  async (_, run) => {
    const [first, second] = [await queueWith(['text'], { VisibilityTimeout: 1 }), await aws.queue()];
    const { requestHandler } = aws.sqsClient.config;
    const client = new SQSClient({ ...clientConfig(aws.endpoint), requestHandler });
    client.middlewareStack.use(largeMessagePlugin(aws.reading()));
    await run(first, async ({ body, attributes }) => {
      if (attributes.ApproximateReceiveCount !== '1') return;
      await client.send(new SendMessageCommand({ QueueUrl: second.url, MessageBody: body }));
      throw new Error('It failed after the send.');
    });
    expect({ bodies: await readQueue(aws, second, 1), keys: await aws.keys() }).toEqual({
      bodies: ['text'],
      keys: [],
    });
  },
);

test.each([
  ['SQS', new Error('boom')],
  ['the consumer', new NonRetryableError()],
])(
  'a message that %s dead-lettered has its payload deleted when it succeeds after a redrive',
  async (_, error) => {
    const { queue, dead } = await queueWithLimit(1, ['text'], { offload: true, VisibilityTimeout: 1 });
    const errors = [error];
    const handler = () => errors.length > 0 && Promise.reject(errors.pop());
    const { consumer } = consumerOn(queue, { handler, deadLetterQueueUrl: dead.url });
    consumer.start();
    const [{ Body, MessageAttributes, ReceiptHandle }] = await dead.receive();
    // A message of the same millisecond may be a twin.
    await sleep(5);
    const { sqsClient } = aws.direct;
    await sqsClient.send(
      new SendMessageCommand({ QueueUrl: queue.url, MessageBody: Body, MessageAttributes }),
    );
    await sqsClient.send(new DeleteMessageCommand({ QueueUrl: dead.url, ReceiptHandle }));
    await until(() => consumer.counters.processed === 1);
    expect(await aws.keys()).toEqual([]);
  },
);

test('a dead letter keeps its payload when a twin that was sent before it failed succeeds', async () => {
  const pointer = awsPointer(aws.bucket, await aws.put('text', { key: 'a' }));
  const [queue, dead] = [await aws.queue(), await aws.queue()];
  for (const MessageBody of [pointer, pointer])
    await aws.direct.sqsClient.send(new SendMessageCommand({ QueueUrl: queue.url, MessageBody }));
  const errors = [new NonRetryableError()];
  const handler = () => errors.length > 0 && Promise.reject(errors.pop());
  const { consumer } = consumerOn(queue, { handler, concurrency: 1, deadLetterQueueUrl: dead.url });
  consumer.start();
  await until(() => consumer.counters.processed === 1);
  expect(await aws.keys()).toEqual(['a']);
});

test("once a consumer's handler has failed and ended, a copy of its record can run, and keeps its payload", async () => {
  const copies = [];
  const handler = (record) => copies.push({ ...record }) && Promise.reject(new Error('boom'));
  const { consumer, events } = consumerOn(await queueWith(['text']), { lazy: true, handler });
  consumer.start();
  await until(() => events.messageFailed.length === 1);
  await consumer.stop();
  const { bodies } = await read(aws, copies);
  expect({ bodies, payloads: (await aws.keys()).length }).toEqual({ bodies: ['text'], payloads: 1 });
});
