import {
  DeleteMessageCommand,
  ReceiveMessageCommand,
  SendMessageBatchCommand,
  SendMessageCommand,
  SQSClient,
} from '@aws-sdk/client-sqs';
import { expect, jest, test } from '@jest/globals';
import { Consumer } from 'sqs-consumer';
import { largeMessagePlugin } from 'sqs-large-message/sqs';
import { useAws } from '../../support/aws.js';
import { useConsumers } from '../../support/consuming.js';
import { clientConfig } from '../../support/emulators/emulator.js';
import { faults } from '../../support/fault-proxy.js';
import { readQueue } from '../../support/reading.js';
import { until } from '../../support/records.js';

const aws = useAws({ simulatedClock: true });
const { queueWith } = useConsumers(aws);

function withPlugin(options) {
  const client = new SQSClient({
    ...clientConfig(aws.endpoint),
    requestHandler: aws.sqsClient.config.requestHandler,
  });
  client.middlewareStack.use(largeMessagePlugin(aws.reading({ bucket: aws.bucket, ...options })));
  return client;
}

test.each([
  ['SendMessage', (QueueUrl, entry) => new SendMessageCommand({ QueueUrl, ...entry })],
  [
    'SendMessageBatch',
    (QueueUrl, entry) => new SendMessageBatchCommand({ QueueUrl, Entries: [{ Id: 'a', ...entry }] }),
  ],
])(
  'a pointer that is sent on by %s, through another client, keeps its payload for the next reader',
  async (_, send) => {
    const [first, second] = [await queueWith(['text']), await aws.queue()];
    const client = withPlugin({ lazy: true });
    const { Messages } = await client.send(new ReceiveMessageCommand({ QueueUrl: first.url }));
    const [{ Body, MessageAttributes, ReceiptHandle }] = Messages;
    await withPlugin().send(send(second.url, { MessageBody: Body, MessageAttributes }));
    await client.send(new DeleteMessageCommand({ QueueUrl: first.url, ReceiptHandle }));
    expect({ bodies: await readQueue(aws, second, 1), keys: await aws.keys() }).toEqual({
      bodies: ['text'],
      keys: [],
    });
  },
);

test("sqs-consumer's stop({ abort: true }) ends a download, and starts no handler", async () => {
  const queue = await queueWith(['a']);
  aws.proxy.on('GetObject', faults.hang);
  const handleMessage = jest.fn();
  const sqs = withPlugin({ stallTimeoutMs: 600_000, hedgeAfterMs: 600_000, downloadTimeoutMs: 600_000 });
  const consumer = Consumer.create({ queueUrl: queue.url, sqs, handleMessage }).on('error', () => {});
  consumer.start();
  await until(() => aws.proxy.calls('GetObject').length === 1);
  consumer.stop({ abort: true });
  await until(() => aws.proxy.openRequests() === 0, 10_000);
  expect({
    handlerCalls: handleMessage.mock.calls,
    lines: aws.logger.lines,
    payloads: (await aws.keys()).length,
  }).toEqual({ handlerCalls: [], lines: [], payloads: 1 });
});

test.each([
  [true, undefined],
  [false, ['a1', 'a2']],
])(
  'a download that outlasts the visibility timeout hides its messages only from FIFO code (FIFO: %s)',
  async (fifo, bodies) => {
    const queue = await queueWith(['a1', 'a2'], { fifo });
    aws.proxy.on('GetObject', faults.delay(1200));
    const input = { QueueUrl: queue.url, VisibilityTimeout: 1, MaxNumberOfMessages: 10 };
    const { Messages } = await withPlugin().send(new ReceiveMessageCommand(input));
    expect(Messages?.map(({ Body }) => Body).sort()).toEqual(bodies);
  },
);

test('on a FIFO queue, a download that would outlast the visibility timeout costs only its own group', async () => {
  const queue = await queueWith(['a1'], { fifo: true });
  await aws.direct.sqsClient.send(
    new SendMessageCommand({ QueueUrl: queue.url, MessageBody: 'b1', MessageGroupId: 'b' }),
  );
  aws.proxy.on('GetObject', faults.hang);
  const input = { QueueUrl: queue.url, VisibilityTimeout: 5, MaxNumberOfMessages: 10 };
  const { Messages } = await withPlugin({ stallTimeoutMs: 600_000 }).send(new ReceiveMessageCommand(input));
  expect(Messages?.map(({ Body }) => Body)).toEqual(['b1']);
});

test('a FIFO receive takes null for its lists of names, as the bare SDK does', async () => {
  const { url } = await queueWith(['a1'], { fifo: true });
  const names = { AttributeNames: null, MessageSystemAttributeNames: null, MessageAttributeNames: null };
  const { Messages } = await withPlugin().send(new ReceiveMessageCommand({ QueueUrl: url, ...names }));
  expect(Messages).toMatchObject([{ Body: 'a1' }]);
});
