import type { SQSClient } from '@aws-sdk/client-sqs';
import type { SQSRecord } from 'aws-lambda';
import { failedAttemptOf } from '../aws/batch-request.js';
import { isSetupError } from '../aws/unsent-request.js';
import { omit } from '../base/json.js';
import { aFunction, anInteger, checkOptions, checkValue, listOf, pickOptions } from '../base/options.js';
import { ConsumerGroup } from '../consumer/consumer-group.js';
import { CONSUMER_RULES, type SqsConsumerOptions } from '../consumer/consumer-options.js';
import type { AnyMiddleware } from '../processing/handler.js';
import { Queue } from '../queue/queue.js';
import { createSqsClient } from '../queue/sqs-client.js';
import { READ_RULES, type ReadOptions, readSettings } from '../reading/read-options.js';
import { notSent, type SendResult } from '../sending/results.js';
import { checkCombination, PRODUCER_RULES, type ProducerOptions } from '../sending/send-options.js';
import { type SqsMessage, SqsProducer } from '../sending/sqs-producer.js';
import { guardStream } from '../sending/stream-body.js';
import { accessThrough } from '../store/s3-access.js';
import { MAX_ENTRIES } from '../time/batcher.js';
import {
  checkLevels,
  LADDER_RULES,
  type Level,
  type LevelDefinition,
  MAX_LEVELS,
  type RetryLadderOptions,
} from './ladder-options.js';
import { LadderQueues } from './ladder-queues.js';
import { LadderReceiver, type ReceiveOptions } from './ladder-receiver.js';

/** Options of `RetryLadder.consume`: those of `SqsConsumer`, for every level. */
export interface ConsumeOptions<Body = string> extends Omit<SqsConsumerOptions<Body>, 'queueUrl'> {
  /** Given to each level's `use`, in order. Default: none. */
  middleware?: readonly AnyMiddleware[];
}

/** A chain of queues, each dead-lettering into the next, so that SQS itself makes the back-off. */
export class RetryLadder {
  readonly #options: RetryLadderOptions;
  readonly #client: SQSClient;
  readonly #queues: LadderQueues;
  readonly #receiver: LadderReceiver;
  #producer: SqsProducer | undefined;
  #lookUp: Promise<SqsProducer> | undefined;

  constructor(options: RetryLadderOptions) {
    checkOptions('RetryLadder', options, LADDER_RULES);
    checkCombination('RetryLadder', options);
    this.#options = { ...options };
    this.#client = options.sqsClient ?? createSqsClient(undefined);
    this.#queues = new LadderQueues(this.#client, options.name, options.fifo ?? false);
    this.#receiver = new LadderReceiver(readSettings(options, accessThrough(options.s3Client)));
  }

  /** Creates the queues, or brings those that exist into line. It removes none. */
  async create(levels: readonly LevelDefinition[]): Promise<Level[]> {
    checkLevels(levels);
    return this.#queues.create(levels);
  }

  /** The levels that exist, in order. SQS may take a minute to list a new queue. */
  list(): Promise<Level[]> {
    return this.#queues.list();
  }

  /** Sends a message of any size to level 0. */
  async send(message: SqsMessage): Promise<SendResult> {
    guardStream(message?.body);
    return (await this.#firstLevel()).send(message);
  }

  /** Sends any number of messages to level 0, as `SqsProducer.sendBatch` does. */
  async sendBatch(messages: readonly SqsMessage[]): Promise<SendResult[]> {
    for (const message of Array.isArray(messages) ? messages : []) guardStream(message?.body);
    return (await this.#firstLevel()).sendBatch(messages);
  }

  /**
   * Receives from one level, with payloads in place. An unreadable message is left out and reported.
   *
   * Messages stay hidden while their payloads are downloaded. After that the level's visibility timeout applies, and a
   * later `acknowledge` keeps the payload.
   */
  async receive(level: number, options: ReceiveOptions = {}): Promise<SQSRecord[]> {
    checkValue('RetryLadder.receive: the level', level, anInteger(0, MAX_LEVELS - 1));
    const [batchSize, { waitTimeSeconds }] = [anInteger(1, MAX_ENTRIES), CONSUMER_RULES];
    checkOptions('RetryLadder.receive', options, { batchSize, waitTimeSeconds });
    return this.#receiver.receive(new Queue(this.#client, await this.#queues.urlOf(level)), options);
  }

  /** Deletes a received message, and then its payload. */
  acknowledge(record: SQSRecord): Promise<void> {
    return this.#receiver.acknowledge([record]);
  }

  /** The same for any number of records, from any levels. Rejects, after trying all, if any failed. */
  async acknowledgeBatch(records: readonly SQSRecord[]): Promise<void> {
    checkValue('RetryLadder.acknowledgeBatch: the argument', records, {
      expected: 'an array',
      accepts: Array.isArray,
    });
    return this.#receiver.acknowledge(records);
  }

  /** Starts a consumer on every level. They are named `level-0`, `level-1`, … in the group. */
  async consume<Body = string>(options: ConsumeOptions<Body>): Promise<ConsumerGroup> {
    checkOptions('RetryLadder.consume', options, {
      ...omit(CONSUMER_RULES, ['queueUrl']),
      middleware: listOf(aFunction),
    });
    const { middleware = [], ...consuming } = options;
    const reading = pickOptions<ReadOptions>(this.#options, READ_RULES);
    // Given to the group, the limits on memory and rate hold for all levels together.
    const {
      maxBatchBytes = reading.maxBatchBytes,
      maxPayloadBytes = reading.maxPayloadBytes,
      maxPerSecond,
      ...ofLevel
    } = consuming;
    const group = new ConsumerGroup({
      ...reading,
      maxBatchBytes,
      maxPayloadBytes,
      maxPerSecond,
      sqsClient: this.#options.sqsClient,
    });
    for (const { level, queueUrl } of await this.#queues.chain()) {
      const consumer = group.add(`level-${level}`, { ...ofLevel, queueUrl });
      for (const step of middleware) consumer.use(step as never);
    }
    return group.start();
  }

  /** Deletes this ladder's queues, and the messages in them. Their payloads are left to the lifecycle rule. */
  delete(): Promise<void> {
    return this.#queues.delete();
  }

  /** Concurrent sends share one look-up, which also keeps them in order. */
  #firstLevel(): Promise<SqsProducer> {
    this.#lookUp ??= this.#findFirstLevel().finally(() => {
      this.#lookUp = undefined;
    });
    return this.#lookUp;
  }

  async #findFirstLevel(): Promise<SqsProducer> {
    const queueUrl = await this.#queues.urlOf(0).catch((error: Error) => {
      if (!isSetupError(error.cause)) throw error;
      throw notSent('SQS', { ...failedAttemptOf(error.cause), unsent: true }, false);
    });
    const sending = pickOptions<ProducerOptions>(this.#options, PRODUCER_RULES);
    this.#producer ??= new SqsProducer({ ...sending, queueUrl, sqsClient: this.#options.sqsClient });
    return this.#producer;
  }
}
