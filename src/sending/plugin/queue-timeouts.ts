import { GetQueueAttributesCommand, type SQSClient } from '@aws-sdk/client-sqs';
import { withTimeLimit } from '../../async/time-limit.js';

/** SQS's default, assumed for a queue that cannot be asked. */
const DEFAULT_SECONDS = 30;
const ASK_AGAIN_MS = 60_000;
const TIME_LIMIT_MS = 2000;
/** Beyond this many queues, the oldest answer is forgotten. */
const MAX_QUEUES = 1000;

/** Each queue's own visibility time-out, which applies to a receive that names none. */
export class QueueTimeouts {
  readonly #sqsClient: SQSClient | undefined;
  readonly #answers = new Map<string, { seconds: Promise<number>; askedAt: number }>();

  constructor(sqsClient: SQSClient | undefined) {
    this.#sqsClient = sqsClient;
  }

  /** Never rejects. */
  secondsOf(queueUrl: string): Promise<number> {
    const known = this.#answers.get(queueUrl);
    if (known && performance.now() - known.askedAt < ASK_AGAIN_MS) return known.seconds;
    const seconds = this.#ask(queueUrl);
    this.#answers.set(queueUrl, { seconds, askedAt: performance.now() });
    if (this.#answers.size > MAX_QUEUES) this.#answers.delete(this.#answers.keys().next().value as string);
    return seconds;
  }

  async #ask(QueueUrl: string): Promise<number> {
    const command = new GetQueueAttributesCommand({ QueueUrl, AttributeNames: ['VisibilityTimeout'] });
    // The permission is optional, so a refusal must not fail the receive.
    const answer = await withTimeLimit(TIME_LIMIT_MS, async (abortSignal) =>
      this.#sqsClient?.send(command, { abortSignal }),
    ).catch(() => undefined);
    return Number(answer?.Attributes?.VisibilityTimeout ?? DEFAULT_SECONDS);
  }
}
