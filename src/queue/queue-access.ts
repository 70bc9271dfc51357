import type { SQSClient } from '@aws-sdk/client-sqs';
import { regionOfQueue, urlOfQueue } from './address.js';
import type { Queue } from './queue.js';

/** The way to SQS. Neither the SDK nor a default client is loaded until a queue is needed. */
export class QueueAccess {
  readonly #given: SQSClient | undefined;
  readonly #made = new Map<string | undefined, SQSClient>();

  constructor(client?: SQSClient) {
    this.#given = client;
  }

  /** `queue` is a URL, or the ARN that a Lambda record carries in place of one. */
  async open(queue: string, signal?: AbortSignal): Promise<Queue> {
    const { createSqsClient, Queue } = await import('./queue.js');
    const isArn = queue.startsWith('arn:');
    const region = isArn ? queue.split(':')[3] : regionOfQueue(queue);
    const client = this.#given ?? this.#made.get(region) ?? createSqsClient(region);
    if (!this.#given) this.#made.set(region, client);
    return new Queue(client, isArn ? await urlOfQueue(queue, client) : queue, signal);
  }

  /** Closes the sockets of the clients that were made here. */
  close(): void {
    for (const client of this.#made.values()) client.destroy();
  }
}
