import type { SQSClient } from '@aws-sdk/client-sqs';
import { BoundedMap } from '../base/bounded-map.js';
import { Queue, type ReceiveRules } from '../queue/queue.js';
import { withTimeLimit } from '../time/deadline.js';

const ASK_AGAIN_MS = 60_000;
const TIME_LIMIT_MS = 2000;
/** Beyond this many queues, the oldest answer is forgotten. */
const MAX_QUEUES = 1000;

/** Each queue's redrive policy, and its visibility timeout, which applies to a receive that names none. */
export class QueueRules {
  readonly #sqsClient: SQSClient | undefined;
  readonly #answers = new BoundedMap<string, { rules: Promise<ReceiveRules>; askedAt: number }>(MAX_QUEUES);

  constructor(sqsClient: SQSClient | undefined) {
    this.#sqsClient = sqsClient;
  }

  /** Empty if they are not known. Other receives share the request, so the signal ends only the wait for it. */
  async of(queueUrl: string, signal: AbortSignal | undefined): Promise<ReceiveRules> {
    if (!this.#sqsClient) return {};
    let answer = this.#answers.get(queueUrl);
    if (!answer || performance.now() - answer.askedAt >= ASK_AGAIN_MS) {
      // The permission is optional, so a refusal must not fail the receive.
      const rules = new Queue(this.#sqsClient, queueUrl).receiveRules(TIME_LIMIT_MS).catch(() => ({}));
      answer = { rules, askedAt: performance.now() };
      this.#answers.set(queueUrl, answer);
    }
    const { rules } = answer;
    return withTimeLimit(Number.POSITIVE_INFINITY, () => rules, { signal });
  }
}
