// The loopback stand-in for what sam-template.yaml deploys, holding the payloads that events/ points to.
import { randomBytes, randomUUID } from 'node:crypto';
import { once } from 'node:events';
import type { AddressInfo } from 'node:net';
import { createSubscriber } from '../../examples/webhook-subscriber.js';
import { Emulator } from '../../src/cli/local/emulator.js';
import { keepRestoring, restore, SAMPLE_BUCKET, samplePayloads } from '../../src/cli/local/samples.js';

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
  /** Goes on doing so. */
  keepRestoring(): Promise<void>;
  stop(): Promise<void>;
}

export async function serveSamples({
  host = '127.0.0.1',
  port = 0,
  subscriberPort = 0,
  forContainers = false,
} = {}): Promise<Samples> {
  const emulator = await Emulator.start({ port, host });
  const secret = `whsec_${randomBytes(32).toString('base64')}`;
  const subscriber = createSubscriber(secret);
  await once(subscriber.listen(subscriberPort, host), 'listening');

  for (const name of QUEUES) await emulator.queue(name);

  const boundPort = (subscriber.address() as AddressInfo).port;
  const ownHost = new URL(emulator.endpoint).hostname;
  const samples: Samples = {
    endpoint: emulator.endpoint,
    subscriberOrigin: `http://${ownHost}:${boundPort}`,
    variables(name = ownHost) {
      const endpoint = `http://${name}:${emulator.port}`;
      return {
        AWS_ENDPOINT_URL: endpoint,
        PAYLOAD_BUCKET: SAMPLE_BUCKET,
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
      const name = randomUUID();
      await emulator.queue(name);
      return `${emulator.endpoint}/000000000000/${name}`;
    },
    keys: () => emulator.keysIn(SAMPLE_BUCKET),
    restore: () => restore(emulator, payloads),
    keepRestoring: () => keepRestoring(emulator, payloads),
    async stop() {
      subscriber.close().closeAllConnections();
      await emulator.stop();
    },
  };
  const payloads = samplePayloads().map((payload) => ({
    ...payload,
    // Latin-1 keeps every byte of a compressed payload.
    bytes: Buffer.from(samples.readdress(payload.bytes.toString('latin1')), 'latin1'),
  }));
  await samples.restore();
  return samples;
}
