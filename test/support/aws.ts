import { randomUUID } from 'node:crypto';
import {
  CreateBucketCommand,
  GetObjectCommand,
  PutObjectCommand,
  paginateListObjectsV2,
  S3Client,
} from '@aws-sdk/client-s3';
import { CreateTopicCommand, SNSClient, SubscribeCommand } from '@aws-sdk/client-sns';
import {
  CreateQueueCommand,
  GetQueueAttributesCommand,
  ReceiveMessageCommand,
  SQSClient,
} from '@aws-sdk/client-sqs';
import { afterAll, beforeAll, beforeEach } from '@jest/globals';
import { toLambdaRecord } from '../../src/message/lambda-record.js';
import { startSimulatedClock } from './clock.js';
import { clientConfig, type Emulator, startEmulator } from './emulators/emulator.js';
import { startFaultProxy } from './fault-proxy.js';
import { attribute, awsPointer, recordingLogger, sqsRecord, until } from './records.js';

function clients(endpoint) {
  const config = clientConfig(endpoint);
  return {
    s3Client: Object.assign(new S3Client({ ...config, forcePathStyle: true }), { isOrdinary: true }),
    sqsClient: new SQSClient(config),
    snsClient: new SNSClient(config),
  };
}

/** The SDK would repeat a request that `destroy` cuts off, and the next test would count it as its own. */
function retire(client) {
  client.config.requestHandler.handle = () => Promise.reject(new Error('The test of this client has ended.'));
  client.destroy();
}

/** Jest compiles a module on another thread, and the simulated clock would run on meanwhile. */
async function loadLazyModules() {
  await import('../../src/queue/queue.js');
  await import('../../src/reading/fetcher.js');
  await import('../../src/store/s3-api.js');
}

/**
 * An emulator for one test file, and a new bucket and logger for each test. `s3Client`, `sqsClient` and
 * `snsClient` go through the fault proxy; the set-up and inspection methods go around it.
 * TEST_EMULATOR_PORT names another emulator on loopback, to use in place of fauxqs.
 *
 * With `simulatedClock` the whole file runs on the clock of `clock.ts`, unless the emulator is another process.
 */
export function useAws({ simulatedClock = false } = {}) {
  let emulator: Emulator;
  let clock: ReturnType<typeof startSimulatedClock> | undefined;

  const aws = {
    /** Options for anything that reads. */
    reading: (options) => ({ s3Client: aws.s3Client, logger: aws.logger, ...options }),
    /** Options for anything that also talks to SQS. */
    processing: (options) => aws.reading({ sqsClient: aws.sqsClient, ...options }),
    /** Options for anything that sends to SQS. */
    sending: (options) => aws.processing({ bucket: aws.bucket, ...options }),

    async put(Body, { key = randomUUID(), ...input } = {}) {
      await aws.direct.s3Client.send(new PutObjectCommand({ Bucket: aws.bucket, Key: key, Body, ...input }));
      return key;
    },
    async get(Key) {
      const output = await aws.direct.s3Client.send(new GetObjectCommand({ Bucket: aws.bucket, Key }));
      return { ...output, bytes: Buffer.from(await output.Body.transformToByteArray()) };
    },
    async keys() {
      const keys = [];
      for await (const page of paginateListObjectsV2(
        { client: aws.direct.s3Client },
        { Bucket: aws.bucket },
      )) {
        keys.push(...(page.Contents ?? []).map(({ Key }) => Key));
      }
      return keys.sort();
    },
    /** A record whose id is also the key that it points to. Nothing is stored. */
    pointerRecord: (id, { key = id, messageAttributes, ...options } = {}) =>
      sqsRecord(awsPointer(aws.bucket, key), {
        id,
        messageAttributes: { ExtendedPayloadSize: attribute(1, 'Number'), ...messageAttributes },
        ...options,
      }),
    /** Stores a payload under the key `id` and returns its record. */
    async largeRecord(id, payload = `payload of ${id}`, { put, ...options } = {}) {
      await aws.put(payload, { key: id, ...put });
      return aws.pointerRecord(id, options);
    },

    async queue({ fifo = false, ...attributes } = {}) {
      const { sqsClient } = aws.direct;
      const Attributes = Object.fromEntries(
        Object.entries({
          ...(fifo && { FifoQueue: true, ContentBasedDeduplication: true }),
          ...attributes,
        }).map(([name, value]) => [name, typeof value === 'object' ? JSON.stringify(value) : String(value)]),
      );
      const QueueName = `q-${randomUUID()}${fifo ? '.fifo' : ''}`;
      const { QueueUrl } = await sqsClient.send(new CreateQueueCommand({ QueueName, Attributes }));
      const read = async () =>
        (await sqsClient.send(new GetQueueAttributesCommand({ QueueUrl, AttributeNames: ['All'] })))
          .Attributes;
      const queue = {
        url: QueueUrl,
        arn: (await read()).QueueArn,
        /** Messages in the queue, visible or not. */
        async depth() {
          const counts = await read();
          return (
            Number(counts.ApproximateNumberOfMessages) + Number(counts.ApproximateNumberOfMessagesNotVisible)
          );
        },
        /** Receives at least `count` raw messages and leaves them in flight. */
        async receive(count = 1) {
          const messages = [];
          const input = { QueueUrl, MessageAttributeNames: ['All'], MessageSystemAttributeNames: ['All'] };
          await until(async () => {
            const MaxNumberOfMessages = Math.min(10, count - messages.length);
            const output = await sqsClient.send(new ReceiveMessageCommand({ ...input, MaxNumberOfMessages }));
            return messages.push(...(output.Messages ?? [])) >= count;
          });
          return messages;
        },
        /** The same, as a Lambda event. */
        event: async (count) => ({
          Records: (await queue.receive(count)).map((message) => toLambdaRecord(message, queue.arn)),
        }),
      };
      return queue;
    },
    async topic({ fifo = false } = {}) {
      const { snsClient } = aws.direct;
      const Attributes = fifo ? { FifoTopic: 'true', ContentBasedDeduplication: 'true' } : undefined;
      const Name = `t-${randomUUID()}${fifo ? '.fifo' : ''}`;
      const { TopicArn } = await snsClient.send(new CreateTopicCommand({ Name, Attributes }));
      return {
        arn: TopicArn,
        async subscribe({ raw = false, attributes } = {}) {
          const queue = await aws.queue({ fifo });
          const Attributes = { RawMessageDelivery: String(raw), ...attributes };
          await snsClient.send(
            new SubscribeCommand({ TopicArn, Protocol: 'sqs', Endpoint: queue.arn, Attributes }),
          );
          return queue;
        },
      };
    },
  };

  beforeAll(async () => {
    const given = Number(process.env.TEST_EMULATOR_PORT);
    emulator = given ? { port: given, stop() {} } : await startEmulator();
    aws.proxy = await startFaultProxy(emulator.port);
    aws.endpoint = aws.proxy.endpoint;
    aws.direct = clients(`http://127.0.0.1:${emulator.port}`);
    // A default client, made by mistake or on purpose, must end up on loopback too.
    process.env.AWS_ENDPOINT_URL = aws.endpoint;
    if (!simulatedClock || given) return;
    await loadLazyModules();
    clock = startSimulatedClock();
  });
  beforeEach(async () => {
    clock?.resetDate();
    for (const client of [aws.s3Client, aws.sqsClient, aws.snsClient]) if (client) retire(client);
    aws.proxy.reset();
    Object.assign(aws, clients(aws.endpoint), { bucket: `b-${randomUUID()}`, logger: recordingLogger() });
    await aws.direct.s3Client.send(new CreateBucketCommand({ Bucket: aws.bucket }));
  });
  afterAll(async () => {
    clock?.stop();
    // The `metrics` option subscribes to channels that outlive this file, and the worker's next file would be observed.
    globalThis[Symbol.for('sqs-large-message.metrics.1')]?.();
    for (const client of Object.values(aws.direct)) client.destroy();
    await aws.proxy.stop();
    await emulator.stop();
  });
  return aws;
}
