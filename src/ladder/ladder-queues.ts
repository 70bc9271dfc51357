import {
  CreateQueueCommand,
  DeleteQueueCommand,
  GetQueueAttributesCommand,
  GetQueueUrlCommand,
  ListQueuesCommand,
  SetQueueAttributesCommand,
  type SQSClient,
} from '@aws-sdk/client-sqs';
import { describeError, QueueError } from '../base/errors.js';
import { omit } from '../base/json.js';
import { withTimeLimit } from '../base/time-limit.js';
import { REQUEST_TIME_LIMIT_MS } from '../queue/queue.js';
import type { Level, LevelDefinition } from './ladder-options.js';

type Call<Output> = (options: { abortSignal: AbortSignal }) => Promise<Output>;

/** The queues of one ladder. */
export class LadderQueues {
  readonly #client: SQSClient;
  readonly #prefix: string;
  readonly #suffix: string;
  readonly #urls = new Map<number, string>();

  constructor(client: SQSClient, name: string, fifo: boolean) {
    this.#client = client;
    this.#prefix = `${name}-level-`;
    this.#suffix = fifo ? '.fifo' : '';
  }

  /** From the last level up, as a redrive policy needs its target to exist. */
  async create(definitions: readonly LevelDefinition[]): Promise<Level[]> {
    const levels: Level[] = [];
    let deadLetterTargetArn: string | undefined;
    for (const [level, definition] of [...definitions.entries()].reverse()) {
      const { visibilityTimeoutSeconds, maxReceiveCount = 1, attributes } = definition;
      const QueueUrl = await this.#createOrUpdate(level, {
        ...(this.#suffix && { FifoQueue: 'true' }),
        ...attributes,
        VisibilityTimeout: String(visibilityTimeoutSeconds),
        ...(deadLetterTargetArn && {
          RedrivePolicy: JSON.stringify({ deadLetterTargetArn, maxReceiveCount }),
        }),
      });
      const command = new GetQueueAttributesCommand({ QueueUrl, AttributeNames: ['QueueArn'] });
      const { Attributes } = await ask(`read ${QueueUrl}`, (options) => this.#client.send(command, options));
      deadLetterTargetArn = Attributes?.QueueArn;
      levels.unshift({ level, name: this.#nameOf(level), queueUrl: QueueUrl });
    }
    return levels;
  }

  /** Only exact names count: the prefix alone would also match the ladder `orders-level-x`. */
  async list(): Promise<Level[]> {
    const levels = new Map<number, Level>();
    let NextToken: string | undefined;
    do {
      // Without MaxResults, SQS gives no token and stops at 1,000.
      const command = new ListQueuesCommand({ QueueNamePrefix: this.#prefix, MaxResults: 1000, NextToken });
      const page = await ask(`list the queues ${this.#prefix}*`, (options) =>
        this.#client.send(command, options),
      );
      for (const queueUrl of page.QueueUrls ?? []) {
        const name = queueUrl.slice(queueUrl.lastIndexOf('/') + 1);
        const level = Number.parseInt(name.slice(this.#prefix.length), 10);
        if (level >= 0 && name === this.#nameOf(level)) levels.set(level, { level, name, queueUrl });
      }
      NextToken = page.NextToken;
    } while (NextToken);
    return [...levels.values()].sort((a, b) => a.level - b.level);
  }

  /** The levels from 0 up to the first that is missing. SQS's list can lag a minute behind a new queue. */
  async chain(): Promise<Level[]> {
    const levels: Level[] = [];
    for (let level = 0; ; level++) {
      const queueUrl = await this.urlOf(level).catch((error: unknown) => {
        if (level === 0 || !isMissing(error)) throw error;
      });
      if (!queueUrl) return levels;
      levels.push({ level, name: this.#nameOf(level), queueUrl });
    }
  }

  async urlOf(level: number): Promise<string> {
    const known = this.#urls.get(level);
    if (known) return known;
    const QueueName = this.#nameOf(level);
    const { QueueUrl = '' } = await ask(`find the queue ${QueueName}, which create() makes`, (options) =>
      this.#client.send(new GetQueueUrlCommand({ QueueName }), options),
    );
    this.#urls.set(level, QueueUrl);
    return QueueUrl;
  }

  /** From the first level down, so that no message moves into a queue that is gone. */
  async delete(): Promise<void> {
    const urls = new Map([
      ...this.#urls,
      ...(await this.list()).map(({ level, queueUrl }) => [level, queueUrl] as const),
    ]);
    this.#urls.clear();
    for (const [, QueueUrl] of [...urls].sort(([a], [b]) => a - b)) {
      await ask(`delete ${QueueUrl}`, (options) =>
        this.#client.send(new DeleteQueueCommand({ QueueUrl }), options),
      ).catch((error: unknown) => {
        if (!isMissing(error)) throw error;
      });
    }
  }

  async #createOrUpdate(level: number, Attributes: Record<string, string>): Promise<string> {
    const QueueName = this.#nameOf(level);
    try {
      const command = new CreateQueueCommand({ QueueName, Attributes });
      const { QueueUrl } = await ask(`create ${QueueName}`, (options) => this.#client.send(command, options));
      if (QueueUrl) this.#urls.set(level, QueueUrl);
    } catch (error) {
      if (!/QueueNameExists|QueueAlreadyExists/.test(causeName(error))) throw error;
      const command = new SetQueueAttributesCommand({
        QueueUrl: await this.urlOf(level),
        Attributes: omit(Attributes, ['FifoQueue']),
      });
      await ask(`update ${QueueName}`, (options) => this.#client.send(command, options));
    }
    return this.urlOf(level);
  }

  #nameOf(level: number): string {
    return `${this.#prefix}${level}${this.#suffix}`;
  }
}

async function ask<Output>(action: string, call: Call<Output>): Promise<Output> {
  try {
    return await withTimeLimit(REQUEST_TIME_LIMIT_MS, (abortSignal) => call({ abortSignal }));
  } catch (cause) {
    throw new QueueError(`Could not ${action} (${describeError(cause)}).`, { cause });
  }
}

function causeName(error: unknown): string {
  return ((error as Error).cause as Error | undefined)?.name ?? '';
}

function isMissing(error: unknown): boolean {
  return /QueueDoesNotExist|NonExistentQueue/.test(causeName(error));
}
