import type { SQSClient } from '@aws-sdk/client-sqs';
import { BoundedMap } from '../base/bounded-map.js';
import { askVisibilityTimeout } from '../queue/visibility-timeout.js';

/** SQS's default, assumed for a queue that cannot be asked. */
const DEFAULT_SECONDS = 30;
const ASK_AGAIN_MS = 60_000;
const TIME_LIMIT_MS = 2000;
/** Beyond this many queues, the oldest answer is forgotten. */
const MAX_QUEUES = 1000;

/** Each queue's own visibility time-out, which applies to a receive that names none. */
export class QueueTimeouts {
  readonly #sqsClient: SQSClient | undefined;
  readonly #answers = new BoundedMap<string, { seconds: Promise<number>; askedAt: number }>(MAX_QUEUES);

  constructor(sqsClient: SQSClient | undefined) {
    this.#sqsClient = sqsClient;
  }

  /** Never rejects. */
  secondsOf(queueUrl: string): Promise<number> {
    const known = this.#answers.get(queueUrl);
    if (known && performance.now() - known.askedAt < ASK_AGAIN_MS) return known.seconds;
    const seconds = this.#ask(queueUrl);
    this.#answers.set(queueUrl, { seconds, askedAt: performance.now() });
    return seconds;
  }

  async #ask(queueUrl: string): Promise<number> {
    if (!this.#sqsClient) return DEFAULT_SECONDS;
    // The permission is optional, so a refusal must not fail the receive.
    const seconds = await askVisibilityTimeout(this.#sqsClient, queueUrl, TIME_LIMIT_MS).catch(
      () => Number.NaN,
    );
    return Number.isNaN(seconds) ? DEFAULT_SECONDS : seconds;
  }
}
