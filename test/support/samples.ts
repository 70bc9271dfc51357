// The loopback stand-in for what sam-template.yaml deploys, holding the payloads that events/ points to.
import { randomBytes, randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import type { AddressInfo } from 'node:net';
import { CreateBucketCommand, ListObjectsV2Command, PutObjectCommand, S3Client } from '@aws-sdk/client-s3';
import { CreateQueueCommand, SQSClient } from '@aws-sdk/client-sqs';
import { createSubscriber } from '../../examples/webhook-subscriber.js';
import { clientConfig, startEmulator } from './emulators/emulator.js';
import { peerPayloads } from './peer-samples.js';

const BUCKET = 'sample-payloads';
const PAYLOADS = new URL('../../events/payloads/', import.meta.url);
const QUEUES: readonly string[] = ['orders', 'orders.fifo', 'orders-dead', 'webhooks', 'webhooks-dead'];

/** How a `sam local` container, and so events/webhook.json, names this machine. */
export const CONTAINER_HOST = 'emulator';
export const SUBSCRIBER_PORT = 4567;
const SAMPLE_SUBSCRIBER = `http://${CONTAINER_HOST}:${SUBSCRIBER_PORT}`;

export interface Samples {
  endpoint: string;
  subscriberOrigin: string;
  /** The variables that the examples read, for code that reaches the emulator under this host name. */
  variables(host?: string): Record<string, string>;
  /** Points the sample webhooks in a text at the subscriber. */
  readdress(text: string): string;
  /** Makes an empty queue, and gives its URL. */
  newQueue(): Promise<string>;
  keys(): Promise<string[]>;
  /** Puts back the payloads that have been deleted. */
  restore(): Promise<void>;
  stop(): Promise<void>;
}

export async function serveSamples({
  host = '127.0.0.1',
  port = 0,
  subscriberPort = 0,
  forContainers = false,
} = {}): Promise<Samples> {
  const emulator = await startEmulator(port, host);
  const secret = `whsec_${randomBytes(32).toString('base64')}`;
  const subscriber = createSubscriber(secret);
  await once(subscriber.listen(subscriberPort, host), 'listening');

  const s3 = new S3Client({ ...clientConfig(emulator.endpoint), forcePathStyle: true });
  const sqs = new SQSClient(clientConfig(emulator.endpoint));
  await s3.send(new CreateBucketCommand({ Bucket: BUCKET }));
  for (const QueueName of QUEUES) {
    const Attributes = QueueName.endsWith('.fifo') ? { FifoQueue: 'true' } : {};
    await sqs.send(new CreateQueueCommand({ QueueName, Attributes }));
  }

  const boundPort = (subscriber.address() as AddressInfo).port;
  const ownHost = new URL(emulator.endpoint).hostname;
  const samples: Samples = {
    endpoint: emulator.endpoint,
    subscriberOrigin: `http://${ownHost}:${boundPort}`,
    variables(name = ownHost) {
      const endpoint = `http://${name}:${emulator.port}`;
      return {
        AWS_ENDPOINT_URL: endpoint,
        PAYLOAD_BUCKET: BUCKET,
        QUEUE_URL: `${endpoint}/000000000000/orders`,
        DEAD_LETTER_QUEUE_URL: `${endpoint}/000000000000/orders-dead`,
        WEBHOOK_DEAD_LETTER_QUEUE_URL: `${endpoint}/000000000000/webhooks-dead`,
        WEBHOOK_SECRET: secret,
        MAX_ATTEMPTS: '10',
        ALLOW_PRIVATE_ADDRESSES: 'true',
      };
    },
    readdress: (text) =>
      text.replaceAll(
        SAMPLE_SUBSCRIBER,
        forContainers ? `http://${CONTAINER_HOST}:${boundPort}` : samples.subscriberOrigin,
      ),
    async newQueue() {
      const QueueName = randomUUID();
      await sqs.send(new CreateQueueCommand({ QueueName }));
      return `${emulator.endpoint}/000000000000/${QueueName}`;
    },
    async keys() {
      const { Contents = [] } = await s3.send(new ListObjectsV2Command({ Bucket: BUCKET }));
      return Contents.map(({ Key }) => String(Key));
    },
    async restore() {
      const present = new Set(await samples.keys());
      for (const payload of payloads.filter(({ Key }) => !present.has(Key))) {
        await s3.send(new PutObjectCommand({ Bucket: BUCKET, ...payload }));
      }
    },
    async stop() {
      s3.destroy();
      sqs.destroy();
      subscriber.close().closeAllConnections();
      await emulator.stop();
    },
  };
  const payloads = [
    ...readdirSync(PAYLOADS).map((Key) => ({
      Key,
      // Latin-1 keeps every byte of a compressed payload.
      Body: Buffer.from(samples.readdress(readFileSync(new URL(Key, PAYLOADS), 'latin1')), 'latin1'),
    })),
    ...peerPayloads(),
  ];
  await samples.restore();
  return samples;
}
