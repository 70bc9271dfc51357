import type { SQSClient } from '@aws-sdk/client-sqs';
import { isMissingQueue } from '../aws/failure.js';
import { QueueAdmin } from '../queue/queue-admin.js';
import { type Level, type LevelDefinition, MAX_RECEIVES, receiveCountLimits } from './ladder-options.js';

/** The queues of one ladder. */
export class LadderQueues {
  readonly #admin: QueueAdmin;
  readonly #prefix: string;
  readonly #suffix: string;
  readonly #urls = new Map<number, string>();

  constructor(client: SQSClient, name: string, fifo: boolean) {
    this.#admin = new QueueAdmin(client);
    this.#prefix = `${name}-level-`;
    this.#suffix = fifo ? '.fifo' : '';
  }

  /** From the last level up, as a redrive policy needs its target to exist. */
  async create(definitions: readonly LevelDefinition[]): Promise<Level[]> {
    const limits = receiveCountLimits(definitions);
    const levels: Level[] = [];
    let deadLetterTargetArn: string | undefined;
    for (const [level, { visibilityTimeoutSeconds, attributes }] of [...definitions.entries()].reverse()) {
      const name = this.#nameOf(level);
      const policy = attributes?.RedrivePolicy
        ? JSON.parse(attributes.RedrivePolicy)
        : { deadLetterTargetArn };
      const maxReceiveCount = limits[level];
      const { url, arn, redrivePolicy } = await this.#admin.createOrUpdate(name, {
        ...(this.#suffix && { FifoQueue: 'true' }),
        ...attributes,
        VisibilityTimeout: String(visibilityTimeoutSeconds),
        ...(maxReceiveCount && { RedrivePolicy: JSON.stringify({ ...policy, maxReceiveCount }) }),
      });
      // A longer ladder's total would move messages out of what is now the last level, untried. Not every
      // implementation of SQS can remove a policy, so it gets the highest count.
      if (!maxReceiveCount && redrivePolicy?.includes(`:${this.#nameOf(level + 1)}"`)) {
        const RedrivePolicy = JSON.stringify({ ...JSON.parse(redrivePolicy), maxReceiveCount: MAX_RECEIVES });
        await this.#admin.update(url, { RedrivePolicy });
      }
      deadLetterTargetArn = arn;
      this.#urls.set(level, url);
      levels.unshift({ level, name, queueUrl: url });
    }
    return levels;
  }

  /** Only exact names count: the prefix alone would also match the ladder `orders-level-x`. */
  async list(): Promise<Level[]> {
    const levels = new Map<number, Level>();
    for (const queueUrl of await this.#admin.list(this.#prefix)) {
      const name = queueUrl.slice(queueUrl.lastIndexOf('/') + 1);
      const level = Number.parseInt(name.slice(this.#prefix.length), 10);
      if (level >= 0 && name === this.#nameOf(level)) levels.set(level, { level, name, queueUrl });
    }
    return [...levels.values()].sort((a, b) => a.level - b.level);
  }

  /** The levels from 0 up to the first that is missing. SQS's list can lag a minute behind a new queue. */
  async chain(): Promise<Level[]> {
    const levels: Level[] = [];
    for (let level = 0; ; level++) {
      const queueUrl = await this.urlOf(level).catch((error: unknown) => {
        if (level === 0 || !isMissingQueue((error as Error).cause)) throw error;
      });
      if (!queueUrl) return levels;
      levels.push({ level, name: this.#nameOf(level), queueUrl });
    }
  }

  async urlOf(level: number): Promise<string> {
    const url =
      this.#urls.get(level) ?? (await this.#admin.urlOf(this.#nameOf(level), ', which create() makes'));
    this.#urls.set(level, url);
    return url;
  }

  /** From the first level down, so that no message moves into a queue that is gone. */
  async delete(): Promise<void> {
    const urls = new Map([
      ...this.#urls,
      ...(await this.list()).map(({ level, queueUrl }) => [level, queueUrl] as const),
    ]);
    this.#urls.clear();
    for (const [, url] of [...urls].sort(([a], [b]) => a - b)) await this.#admin.delete(url);
  }

  #nameOf(level: number): string {
    return `${this.#prefix}${level}${this.#suffix}`;
  }
}
