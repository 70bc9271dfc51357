import type { SQSClient } from '@aws-sdk/client-sqs';
import { loadSdk, shouldPreload } from '../runtime/loading.js';
import type { Log } from '../telemetry/logging.js';
import { regionOfQueue, urlOfQueue } from './address.js';
import type { Queue } from './queue.js';

type QueueModule = typeof import('./queue.js');

const importQueue = (): Promise<QueueModule> => import(/* webpackMode: "eager" */ './queue.js');

/** The way to SQS. Neither the SDK nor a default client is loaded until a queue is needed. */
export class QueueAccess {
  readonly #given: SQSClient | undefined;
  readonly #made = new Map<string | undefined, SQSClient>();

  constructor(client?: SQSClient) {
    this.#given = client;
  }

  /** `queue` is a URL, or the ARN that a Lambda record carries in place of one. */
  async open(queue: string, signal?: AbortSignal): Promise<Queue> {
    const api = await importQueue();
    const isArn = queue.startsWith('arn:');
    const region = isArn ? queue.split(':')[3] : regionOfQueue(queue);
    const client = this.#clientFor(region, api);
    return new api.Queue(client, isArn ? await urlOfQueue(queue, client) : queue, signal);
  }

  /** In Lambda's init phase, loads the SDK and makes the client for the function's region, unless `preload` is `false`. */
  preload(log: Log, preload: boolean | undefined): void {
    if (!shouldPreload(preload)) return;
    loadSdk<unknown>('@aws-sdk/client-sqs', importQueue)
      .then(async () => this.#clientFor(process.env.AWS_REGION, await importQueue()))
      .catch((error: Error) =>
        log('error', 'Back-off and dead-lettering will fail.', { reason: error.message }),
      );
  }

  /** Closes the sockets of the clients that were made here. */
  close(): void {
    for (const client of this.#made.values()) client.destroy();
  }

  #clientFor(region: string | undefined, { createSqsClient }: QueueModule): SQSClient {
    if (this.#given) return this.#given;
    const client = this.#made.get(region) ?? createSqsClient(region);
    this.#made.set(region, client);
    return client;
  }
}
