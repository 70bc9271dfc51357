import type { EventEmitter } from 'node:events';
import type { SQSEvent } from 'aws-lambda';
import type { Budget } from '../base/budget.js';
import { ConfigurationError } from '../base/errors.js';
import { isObject } from '../base/json.js';
import {
  aBoolean,
  aDurationMs,
  aFunction,
  aNumber,
  anInteger,
  aQueueUrl,
  checkOptions,
  checkValue,
  type Rules,
  required,
} from '../base/options.js';
import type { RecordContext, RecordHandler } from '../processing/handler.js';
import {
  PROCESSING_RULES,
  type ProcessingOptions,
  type ProcessingSettings,
  processingSettings,
} from '../processing/processing-options.js';
import { QueueAccess } from '../queue/queue-access.js';
import { MAX_VISIBILITY_SECONDS } from '../queue/visibility.js';
import { consumerBudget } from '../reading/limits.js';
import { S3Access } from '../store/s3-access.js';
import { MAX_ENTRIES } from '../time/batcher.js';
import { DownloadHealth } from './download-health.js';
import type { EventName } from './events.js';
import { RateLimit } from './rate-limit.js';

/** Any Lambda handler for SQS that does not answer through a callback. */
export type EventHandler = (event: SQSEvent, context: RecordContext, callback: never) => unknown;

/** Options of `SqsConsumer`. */
export interface SqsConsumerOptions<Body = string> extends ProcessingOptions {
  /** The queue to consume. */
  queueUrl: string;
  /** Handles one record. Give this or `eventHandler`. */
  handler?: RecordHandler<Body>;
  /**
   * A Lambda SQS handler, called with each received batch. Its `batchItemFailures` are honoured.
   *
   * A call that has begun goes on through `pause`, and one slow record holds up its batch. A batch over the memory
   * budget comes in parts. Prefer `handler` for new code.
   */
  eventHandler?: EventHandler;
  /** The most messages in one receive, up to 10, or with `batchWindowSeconds` in one batch, up to 10,000. Default 10, or `concurrency` if that is lower and `handler` is given. */
  batchSize?: number;
  /** With `eventHandler`: gather a batch for up to this long from its first message, at most 300. Default 0, so that each receive is a batch. */
  batchWindowSeconds?: number;
  /** The most calls of `handler` or `eventHandler` in a second, evenly spaced. Given to a group or a ladder, it holds for all queues together. Default: no limit. */
  maxPerSecond?: number;
  /** The length of a long poll. Default 20 on a queue that is known to have no redrive policy, and otherwise 5, as `stop` waits for it. */
  waitTimeSeconds?: number;
  /** How long each receive and each extension hides a message. Default: the queue's setting, or 30 if that cannot be read. */
  visibilityTimeoutSeconds?: number;
  /**
   * Keep held messages hidden. Default `true`.
   *
   * Even with `false`, a message that waits on a queue with a redrive policy is extended, so that its handler gets
   * about the whole timeout.
   */
  extendVisibility?: boolean;
  /** Give up on a message that has run this long, and abort its signal. Waiting does not count. Default 3,600. */
  maxHoldSeconds?: number;
  /** Abandon a request that SQS has not answered in this time, beyond any long poll. Default 10,000. */
  requestTimeoutMs?: number;
  /** Stop receiving while the handler or S3 fails for one message after another, and try single ones until it works again. Default `false`. */
  circuitBreaker?: boolean | CircuitBreakerOptions;
}

/** The long form of the option `circuitBreaker`. */
export interface CircuitBreakerOptions {
  /** The failures in a row that open the circuit. Unless it is 1, they must be of more than one message. Default 5. */
  failures?: number;
  /** The wait before the first probe. It doubles with every fifth that fails, up to 16 times as long. Default 2. */
  probeSeconds?: number;
}

/** Options of `stop`. */
export interface StopOptions {
  /** How long running handlers and open polls may take before they are aborted. Default 30,000. */
  timeoutMs?: number;
}

export const CONSUMER_RULES: Rules<SqsConsumerOptions> = {
  ...PROCESSING_RULES,
  queueUrl: required(aQueueUrl),
  handler: aFunction,
  eventHandler: aFunction,
  batchSize: anInteger(1, 10_000),
  batchWindowSeconds: aNumber(0, 300),
  maxPerSecond: aNumber(0.001, 1_000_000),
  waitTimeSeconds: anInteger(0, 20),
  visibilityTimeoutSeconds: anInteger(1, MAX_VISIBILITY_SECONDS),
  extendVisibility: aBoolean,
  maxHoldSeconds: anInteger(1, MAX_VISIBILITY_SECONDS - 60),
  requestTimeoutMs: aDurationMs,
  circuitBreaker: {
    expected: 'true, false or an object with failures and probeSeconds',
    accepts: (value) => typeof value === 'boolean' || isObject(value),
  },
};

const CIRCUIT_RULES: Rules<CircuitBreakerOptions> = {
  failures: anInteger(1, 10_000),
  probeSeconds: aNumber(0.001, 3600),
};

/** The clients of one consumer, or of a group. Default ones lose their sockets when the last user stops. */
export class Clients {
  readonly s3: S3Access;
  readonly queues: QueueAccess;
  #users = 0;

  constructor({ s3Client, sqsClient }: Pick<ProcessingOptions, 's3Client' | 'sqsClient'>) {
    this.s3 = new S3Access(s3Client);
    this.queues = new QueueAccess(sqsClient);
  }

  retain(): void {
    this.#users++;
  }

  release(): void {
    if (--this.#users > 0) return;
    this.s3.close();
    this.queues.close();
  }
}

/** What a group shares with a member. */
export interface Membership {
  clients: Clients | undefined;
  budget: Budget | undefined;
  rateLimit: RateLimit | undefined;
  /** The group's own emitter, to which the member's events are repeated. */
  group: EventEmitter;
  repeat(event: EventName, details: object): void;
}

/** The key of a `Membership` in a member's options. As a symbol it is no option that users would see. */
export const MEMBERSHIP: unique symbol = Symbol('membership');

export interface ConsumerSettings extends ProcessingSettings {
  queueUrl: string;
  handler: RecordHandler<never> | undefined;
  eventHandler: EventHandler | undefined;
  batchSize: number;
  batchWindowSeconds: number;
  rateLimit: RateLimit | undefined;
  downloads: DownloadHealth;
  waitTimeSeconds: number | undefined;
  visibilityTimeoutSeconds: number | undefined;
  extendVisibility: boolean;
  maxHoldSeconds: number;
  requestTimeoutMs: number;
  circuitBreaker: Required<CircuitBreakerOptions> | undefined;
  /** Whether an option makes messages wait that a handler would be free for. */
  holdsBack: boolean;
  clients: Clients;
  membership: Membership | undefined;
}

export function consumerSettings(options: SqsConsumerOptions<never>): ConsumerSettings {
  checkOptions('SqsConsumer', options, CONSUMER_RULES);
  const { queueUrl, handler, eventHandler, visibilityTimeoutSeconds } = options;
  if (Boolean(handler) === Boolean(eventHandler)) {
    throw new ConfigurationError(
      'SqsConsumer: give exactly one of the options "handler" and "eventHandler".',
    );
  }
  if (options.deadLetterQueueUrl === queueUrl) {
    throw new ConfigurationError('SqsConsumer: option "deadLetterQueueUrl" must not be the queue itself.');
  }
  checkBatching(options);
  const { batchWindowSeconds = 0, maxPerSecond, handlerTimeoutMs = Number.POSITIVE_INFINITY } = options;
  const downloads = new DownloadHealth(handlerTimeoutMs * 0.9);
  const membership = (options as { [MEMBERSHIP]?: Membership })[MEMBERSHIP];
  const clients = membership?.clients ?? new Clients(options);
  const processing = processingSettings(options, clients.s3);
  return {
    ...processing,
    s3: downloads.watch(processing.s3),
    downloads,
    batchWindowSeconds,
    rateLimit: membership?.rateLimit ?? rateLimitOf(options),
    sharedBudget: membership?.budget ?? consumerBudget(options),
    queueUrl,
    handler,
    eventHandler,
    batchSize: options.batchSize ?? Math.min(10, handler ? processing.concurrency : 10),
    waitTimeSeconds: options.waitTimeSeconds,
    visibilityTimeoutSeconds,
    extendVisibility: options.extendVisibility ?? true,
    maxHoldSeconds: options.maxHoldSeconds ?? 3600,
    requestTimeoutMs: options.requestTimeoutMs ?? 10_000,
    circuitBreaker: circuitSettings(options.circuitBreaker),
    holdsBack: Boolean(options.circuitBreaker || maxPerSecond || batchWindowSeconds),
    clients,
    membership,
  };
}

export function rateLimitOf({
  maxPerSecond,
}: Pick<SqsConsumerOptions, 'maxPerSecond'>): RateLimit | undefined {
  return maxPerSecond ? new RateLimit(maxPerSecond) : undefined;
}

function checkBatching({ handler, batchSize = 1, batchWindowSeconds }: SqsConsumerOptions<never>): void {
  if (batchWindowSeconds && handler) {
    throw new ConfigurationError(
      'SqsConsumer: option "batchWindowSeconds" gathers batches for an "eventHandler", and a "handler" takes one record.',
    );
  }
  if (batchWindowSeconds) return;
  const rule = anInteger(1, MAX_ENTRIES);
  checkValue('SqsConsumer: option "batchSize"', batchSize, {
    ...rule,
    expected: `${rule.expected} without "batchWindowSeconds"`,
  });
}

function circuitSettings(given: SqsConsumerOptions['circuitBreaker']): ConsumerSettings['circuitBreaker'] {
  if (!given) return undefined;
  const options = given === true ? {} : given;
  checkOptions('SqsConsumer: circuitBreaker', options, CIRCUIT_RULES);
  return { failures: options.failures ?? 5, probeSeconds: options.probeSeconds ?? 2 };
}

export function stopTimeoutMs(options: StopOptions): number {
  checkOptions('stop', options, { timeoutMs: anInteger(0, 2 ** 31 - 1) });
  return options.timeoutMs ?? 30_000;
}
