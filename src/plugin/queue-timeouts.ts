import type { SQSClient } from '@aws-sdk/client-sqs';
import { BoundedMap } from '../base/bounded-map.js';
import { Queue } from '../queue/queue.js';
import { withTimeLimit } from '../time/deadline.js';

const ASK_AGAIN_MS = 60_000;
const TIME_LIMIT_MS = 2000;
/** Beyond this many queues, the oldest answer is forgotten. */
const MAX_QUEUES = 1000;

/** Each queue's own visibility timeout, which applies to a receive that names none. */
export class QueueTimeouts {
  readonly #sqsClient: SQSClient | undefined;
  readonly #answers = new BoundedMap<string, { seconds: Promise<number | undefined>; askedAt: number }>(
    MAX_QUEUES,
  );

  constructor(sqsClient: SQSClient | undefined) {
    this.#sqsClient = sqsClient;
  }

  /** `undefined` if it is not known. Other receives share the request, so the signal ends only the wait for it. */
  async secondsOf(queueUrl: string, signal: AbortSignal | undefined): Promise<number | undefined> {
    if (!this.#sqsClient) return undefined;
    let answer = this.#answers.get(queueUrl);
    if (!answer || performance.now() - answer.askedAt >= ASK_AGAIN_MS) {
      const seconds = new Queue(this.#sqsClient, queueUrl).receiveRules(TIME_LIMIT_MS).then(
        ({ visibilitySeconds }) => visibilitySeconds,
        // The permission is optional, so a refusal must not fail the receive.
        () => undefined,
      );
      answer = { seconds, askedAt: performance.now() };
      this.#answers.set(queueUrl, answer);
    }
    const { seconds } = answer;
    return withTimeLimit(Number.POSITIVE_INFINITY, () => seconds, { signal });
  }
}
