import { pipeline } from 'node:stream/promises';
import { S3Client } from '@aws-sdk/client-s3';
import { SendMessageCommand, SQSClient } from '@aws-sdk/client-sqs';
import { afterEach, expect, test } from '@jest/globals';
import { EventBridgeProducer } from 'sqs-large-message/eventbridge';
import { RetryLadder } from 'sqs-large-message/ladder';
import { SnsProducer } from 'sqs-large-message/sns';
import { SqsProducer } from 'sqs-large-message/sqs';
import { useAws } from '../../support/aws.js';
import { sleep } from '../../support/clock.js';
import { clientConfig } from '../../support/emulators/emulator.js';
import { faults } from '../../support/fault-proxy.js';
import { rejection, until } from '../../support/records.js';
import { withPlugin, withProducer } from './set-up.js';

const aws = useAws({ simulatedClock: true });
const clients = [];
afterEach(() => clients.splice(0).map((client) => client.destroy()));

const ANSWER_MS = 1000;
const times = (count, work) => Promise.all(Array.from({ length: count }, (_, n) => work(n)));
const defaults = { sqsClient: undefined, s3Client: undefined };

function clientWith(Client, maxSockets) {
  const requestHandler = { httpAgent: { maxSockets } };
  clients.push(new Client({ ...clientConfig(aws.endpoint), forcePathStyle: true, requestHandler }));
  return clients.at(-1);
}

/** Answers slowly, and gives the connections on which the calls came. */
function connectionsOf(operation, answer = faults.none, sockets = new Set()) {
  aws.proxy.on(operation, async (call) => {
    sockets.add(call.response.socket);
    await answer(await sleep(ANSWER_MS, call));
  });
  return sockets;
}

test.each([
  { operation: 'SendMessage', make: async () => new SqsProducer({ queueUrl: (await aws.queue()).url }) },
  { operation: 'Publish', make: async () => new SnsProducer({ topicArn: (await aws.topic()).arn }) },
  {
    operation: 'PutEvents',
    make: async () => new EventBridgeProducer({ source: 'shop', detailType: 'Order' }),
    answer: async (call) => call.reply({ body: '{"Entries":[{"EventId":"1"}]}' }),
  },
])('concurrent sends make their $operation calls on 50 connections', async ({ operation, make, answer }) => {
  const producer = await make();
  const sockets = connectionsOf(operation, answer);
  await times(120, (n) => producer.send({ body: { n } }));
  expect(sockets.size).toBe(50);
});

test("so do a ladder's", async () => {
  await new RetryLadder({ name: 'connections' }).create([{ visibilityTimeoutSeconds: 30 }]);
  const ladder = new RetryLadder({ name: 'connections' });
  aws.proxy.reset();
  const sockets = connectionsOf('SendMessage');
  await times(120, (n) => ladder.send({ body: { n } }));
  expect({ connections: sockets.size, lookUps: aws.proxy.calls('GetQueueUrl').length }).toEqual({
    connections: 50,
    lookUps: 1,
  });
});

test('batches and streams share those connections', async () => {
  const { producer } = await withProducer(aws, defaults);
  const sockets = connectionsOf('SendMessageBatch');
  await times(80, (n) =>
    n % 2 ? producer.sendBatch([{ body: 'x' }]) : pipeline(['x'], producer.createWriteStream()),
  );
  expect(sockets.size).toBe(50);
});

test('producers share 50 connections of the default S3 client, also to remove refused uploads', async () => {
  const made = await times(3, () => withProducer(aws, { ...defaults, alwaysOffload: true }));
  const sockets = connectionsOf('DeleteObjects', faults.none, connectionsOf('PutObject'));
  aws.proxy.on('SendMessage', faults.error(403, 'AccessDenied'));
  await times(120, (n) => rejection(made[n % 3].producer.send({ body: 'x' })));
  expect({ connections: sockets.size, keys: await aws.keys() }).toEqual({ connections: 50, keys: [] });
});

test.each([
  ['a higher concurrency', () => ({ ...defaults, concurrency: 70 })],
  ['a client with more sockets', () => ({ sqsClient: clientWith(SQSClient, 70) })],
])('%s gets more connections', async (_, optionsOf) => {
  const { producer } = await withProducer(aws, optionsOf());
  const sockets = connectionsOf('SendMessage');
  await times(200, () => producer.send({ body: 'x' }));
  expect(sockets.size).toBe(70);
});

test.each([[50], [2]])('waiting for one of %i sockets counts against no time limit', async (maxSockets) => {
  const { producer } = await withProducer(aws, {
    sqsClient: clientWith(SQSClient, maxSockets),
    requestTimeoutMs: 1.5 * ANSWER_MS,
  });
  connectionsOf('SendMessage');
  await times(4 * maxSockets, () => producer.send({ body: 'x' }));
  expect(aws.proxy.calls('SendMessage')).toHaveLength(4 * maxSockets);
});

test("nor against an upload's", async () => {
  const { producer } = await withProducer(aws, {
    s3Client: clientWith(S3Client, 50),
    alwaysOffload: true,
    uploadTimeoutMs: 1.5 * ANSWER_MS,
  });
  connectionsOf('PutObject');
  await times(150, () => producer.send({ body: 'x' }));
  expect(aws.proxy.calls('PutObject')).toHaveLength(150);
});

test("the caller's abort signal ends an upload's wait for a connection", async () => {
  const { call } = await withPlugin(aws, { s3Client: clientWith(S3Client, 1), alwaysOffload: true });
  const { promise: released, resolve: release } = Promise.withResolvers();
  aws.proxy.on('PutObject', (held) => released.then(() => faults.none(held)), { times: 1 });
  const first = call(SendMessageCommand, { MessageBody: 'first' });
  await until(() => aws.proxy.calls('PutObject').length === 1);
  const controller = new AbortController();
  setTimeout(() => controller.abort(), ANSWER_MS);
  await expect(
    call(SendMessageCommand, { MessageBody: 'second' }, { abortSignal: controller.signal }),
  ).rejects.toMatchObject({ name: 'AbortError' });
  release();
  await Promise.all([first, call(SendMessageCommand, { MessageBody: 'third' })]);
  expect(aws.proxy.calls('PutObject')).toHaveLength(2);
});
