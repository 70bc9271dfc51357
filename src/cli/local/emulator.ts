import { once } from 'node:events';
import { createServer, type Server } from 'node:http';
import { type AddressInfo, isIPv6 } from 'node:net';
import type { S3Location } from '../../pointer/pointer.js';
import { nameIn } from '../arn.js';
import { CommandError } from '../failure.js';
import { buildCorrectedFauxqs, type Services } from './corrected-fauxqs.js';
import { loadFauxqs } from './fauxqs.js';
import { LocalQueue } from './local-queue.js';
import { requirePeers } from './peers.js';

/** How container engines name this machine. fauxqs would take the first label for a bucket. */
const CONTAINER_HOST = /^host\.\w+\.internal\b/;
/** Longer than clients keep an idle socket, so that none writes to one that is closing. */
const KEEP_ALIVE_MS = 120_000;

/** An object for the emulator's S3. */
export interface LocalObject extends S3Location {
  bytes: Buffer;
  contentType?: string | undefined;
}

/** Where the emulator listens. */
export interface Address {
  /** Default: loopback. */
  host?: string | undefined;
  /** Default: any that is free. */
  port?: number | undefined;
}

/** Whether the emulator can have a bucket of this name. An access point's ARN is none. */
export function isLocalBucket(name: string | undefined): name is string {
  return /^(?!.*(\.\.|\.-|-\.))(?!(\d+\.){3}\d+$)[a-z\d][a-z\d.-]{1,61}[a-z\d]$/.test(name ?? '');
}

/** SQS, SNS and S3 in this process's memory. */
export class Emulator {
  readonly port: number;
  readonly endpoint: string;
  readonly #server: Server;
  readonly #services: Promise<Services> = loadServices();

  /** Resolves once it has a port. fauxqs loads after that, while a function's process starts, and requests wait. */
  static async start({ host = '127.0.0.1', port = 0 }: Address = {}): Promise<Emulator> {
    requirePeers('fauxqs');
    const server = createServer({ keepAliveTimeout: KEEP_ALIVE_MS });
    await once(server.listen(port, host), 'listening').catch(({ code, message }: NodeJS.ErrnoException) => {
      const remedy =
        code === 'EADDRINUSE' ? 'Pass another --port, or 0 for a free one' : 'Check --host and --port';
      throw new CommandError(`The emulator cannot listen (${message}). ${remedy}.`);
    });
    return new Emulator(server, host);
  }

  private constructor(server: Server, host: string) {
    this.#server = server;
    this.port = (server.address() as AddressInfo).port;
    const name = ['0.0.0.0', '::'].includes(host) ? '127.0.0.1' : isIPv6(host) ? `[${host}]` : host;
    this.endpoint = `http://${name}:${this.port}`;
    // Each method rejects with the failure.
    this.#services.catch(() => {});
    server.on('request', (request, response) => {
      if (CONTAINER_HOST.test(request.headers.host ?? '')) request.headers.host = `localhost:${this.port}`;
      this.#services.then(({ app }) => app.routing(request, response)).catch(() => response.destroy());
    });
  }

  /** Makes a queue, unless it exists. */
  async queue(name: string, attributes: Record<string, string> = {}): Promise<LocalQueue> {
    return new LocalQueue(await this.#services, this.endpoint, name, attributes);
  }

  /** Makes a bucket, unless it exists. */
  async bucket(name: string): Promise<void> {
    (await this.#services).s3Store.createBucket(name);
  }

  /** Stores an object, and makes its bucket if need be. */
  async put({ bucket, key, bytes, contentType }: LocalObject): Promise<void> {
    const { s3Store } = await this.#services;
    s3Store.createBucket(bucket);
    s3Store.putObject(bucket, key, bytes, contentType);
  }

  async has({ bucket, key }: S3Location): Promise<boolean> {
    return (await this.#services).s3Store.peekObject(bucket, key) !== undefined;
  }

  async keysIn(bucket: string): Promise<string[]> {
    const { objects } = (await this.#services).s3Store.listObjects(bucket);
    return objects.map(({ key }) => key);
  }

  async stop(): Promise<void> {
    this.#server.close().closeAllConnections();
    await this.#services.then(({ app }) => app.close()).catch(() => {});
  }
}

async function loadServices(): Promise<Services> {
  const services = buildCorrectedFauxqs(await loadFauxqs());
  const { sqsStore, app } = services;
  // A queue's URL then has the host that was asked, and a queue is found whatever region the client is set to.
  sqsStore.host = '';
  sqsStore.getQueueByArn = (arn) => sqsStore.getQueueByName(nameIn(arn));
  await app.ready();
  return services;
}
