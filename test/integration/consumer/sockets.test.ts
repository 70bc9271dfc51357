import { buffer } from 'node:stream/consumers';
import { S3Client } from '@aws-sdk/client-s3';
import { SQSClient } from '@aws-sdk/client-sqs';
import { afterEach, expect, test } from '@jest/globals';
import { openPayload } from 'sqs-large-message';
import { useAws } from '../../support/aws.js';
import { sleep } from '../../support/clock.js';
import { useConsumers } from '../../support/consuming.js';
import { clientConfig } from '../../support/emulators/emulator.js';
import { faults } from '../../support/fault-proxy.js';
import { read } from '../../support/reading.js';
import { MIB, until } from '../../support/records.js';

const aws = useAws({ simulatedClock: true });
const { queueWith, consumerOn } = useConsumers(aws);
const clients = [];
afterEach(() => clients.splice(0).map((client) => client.destroy()));

function clientWith(Client, maxSockets) {
  const requestHandler = { httpAgent: { maxSockets } };
  clients.push(new Client({ ...clientConfig(aws.endpoint), forcePathStyle: true, requestHandler }));
  return clients.at(-1);
}

test("six busy queues on the SDK's 50 sockets leave some for acknowledgements", async () => {
  const bodies = Array.from({ length: 101 }, (_, n) => `${n}`);
  const queues = await Promise.all(
    [...'abcdef'].map(() => queueWith(bodies, { offload: false, VisibilityTimeout: 9 })),
  );
  let handled = 0;
  const options = { concurrency: 100, waitTimeSeconds: 20, handler: () => sleep(10, handled++) };
  const consumers = queues.map((queue) => consumerOn(queue, options));
  for (const { consumer } of consumers) consumer.start();
  await until(() => consumers.every(({ consumer }) => consumer.counters.processed >= 101), 50_000);
  expect({ handled, connectionErrors: consumers.flatMap(({ events }) => events.connectionError) }).toEqual({
    handled: 606,
    connectionErrors: [],
  });
});

test('a busy queue gets its turn among more idle queues than there are sockets', async () => {
  const options = {
    sqsClient: clientWith(SQSClient, 5),
    waitTimeSeconds: 20,
    requestTimeoutMs: 5000,
    handler() {},
  };
  for (let count = 0; count < 6; count++) consumerOn(await queueWith([]), options).consumer.start();
  await until(() => aws.proxy.calls('ReceiveMessage').length >= 4);
  const { consumer, events } = consumerOn(await queueWith(['a'], { offload: false }), options);
  consumer.start();
  await until(() => consumer.counters.processed + events.connectionError.length > 0);
  expect(events.connectionError).toEqual([]);
});

test('a stream that waits for a socket has not stalled, and its wait is no handler time', async () => {
  const queue = await queueWith([...'abcdefghij'].map((letter) => letter.repeat(MIB)));
  const handler = async (record) => {
    const stream = await openPayload(record);
    await sleep(1000);
    expect((await buffer(stream)).length).toBe(MIB);
  };
  const limits = { stallTimeoutMs: 600, handlerTimeoutMs: 3500 };
  const { consumer, events } = consumerOn(queue, {
    ...limits,
    s3Client: clientWith(S3Client, 2),
    lazy: true,
    handler,
  });
  consumer.start();
  await until(() => consumer.counters.processed + consumer.counters.failed >= 10);
  expect(events.messageFailed.map(({ error }) => error.message)).toEqual([]);
});

test('a download that waits for a socket keeps all of its time', async () => {
  aws.proxy.on('GetObject', faults.delay(300));
  const Records = await Promise.all([...'abcdefghijkl'].map((id) => aws.largeRecord(id)));
  const { codes } = await read(aws, Records, { s3Client: clientWith(S3Client, 1), downloadTimeoutMs: 2400 });
  expect(codes).toEqual([]);
});

test('downloads that stall on every socket are still retried', async () => {
  aws.proxy.on('GetObject', faults.hang, { times: 2 });
  const Records = await Promise.all([...'abcd'].map((id) => aws.largeRecord(id)));
  expect(
    (await read(aws, Records, { s3Client: clientWith(S3Client, 2), stallTimeoutMs: 500 })).codes,
  ).toEqual([]);
});
