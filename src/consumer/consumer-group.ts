import { EventEmitter } from 'node:events';
import { ConfigurationError } from '../base/errors.js';
import { omit } from '../base/json.js';
import { aString, checkOptions, checkValue, pickOptions } from '../base/options.js';
import { consumerBudget } from '../reading/limits.js';
import { type ReadSettings, readSettings } from '../reading/read-options.js';
import {
  Clients,
  CONSUMER_RULES,
  MEMBERSHIP,
  type Membership,
  rateLimitOf,
  type SqsConsumerOptions,
  type StopOptions,
  stopTimeoutMs,
} from './consumer-options.js';
import { type ConsumerCounters, type ConsumerEvents, emitSafely } from './events.js';
import type { ConsumerHealth } from './health.js';
import type { RateLimit } from './rate-limit.js';
import { SqsConsumer } from './sqs-consumer.js';

/** Options of `ConsumerGroup`: the defaults of its members. */
export type ConsumerGroupOptions = Omit<SqsConsumerOptions, 'queueUrl' | 'handler' | 'eventHandler'>;

/** Runs named consumers on shared clients and one memory budget. It repeats their events, each with the member's `name`. */
export class ConsumerGroup extends EventEmitter<ConsumerEvents<{ name: string }>> {
  readonly #defaults: ConsumerGroupOptions;
  readonly #clients: Clients;
  readonly #settings: ReadSettings;
  readonly #rateLimit: RateLimit | undefined;
  readonly #members = new Map<string, SqsConsumer<never, never>>();

  constructor(options: ConsumerGroupOptions = {}) {
    super();
    checkOptions('ConsumerGroup', options, omit(CONSUMER_RULES, ['queueUrl', 'handler', 'eventHandler']));
    this.#defaults = { ...options };
    this.#rateLimit = rateLimitOf(options);
    this.#clients = new Clients(options);
    this.#settings = { ...readSettings(options, this.#clients.s3), sharedBudget: consumerBudget(options) };
  }

  /** Adds a consumer and returns it, for its middleware and its own events. It runs from the next `start`. */
  add<Handled = string>(name: string, options: SqsConsumerOptions<Handled>): SqsConsumer<Handled> {
    checkValue('ConsumerGroup.add: the name', name, aString);
    checkOptions(`ConsumerGroup.add('${name}')`, options, CONSUMER_RULES);
    if (this.#members.has(name))
      throw new ConfigurationError(`ConsumerGroup: it has a consumer "${name}" already.`);
    const membership: Membership = {
      clients: options.s3Client || options.sqsClient ? undefined : this.#clients,
      budget: options.maxBatchBytes || options.maxPayloadBytes ? undefined : this.#settings.sharedBudget,
      rateLimit: options.maxPerSecond ? undefined : this.#rateLimit,
      group: this as EventEmitter,
      repeat: (event, details) =>
        emitSafely(this as EventEmitter, event, { ...details, name }, this.#settings),
    };
    const own = pickOptions<SqsConsumerOptions<Handled>>(options, CONSUMER_RULES);
    const merged = { ...this.#defaults, ...own, [MEMBERSHIP]: membership };
    const consumer = new SqsConsumer<Handled>(merged);
    this.#members.set(name, consumer as SqsConsumer<never, never>);
    return consumer;
  }

  /** The member of this name. */
  get(name: string): SqsConsumer {
    const consumer = this.#members.get(name);
    if (consumer) return consumer as SqsConsumer;
    const names = [...this.#members.keys()].join(', ');
    throw new ConfigurationError(`ConsumerGroup: it has no consumer "${name}". The names are ${names}.`);
  }

  /** Each member's counters, by name. */
  get counters(): Record<string, ConsumerCounters> {
    return Object.fromEntries([...this.#members].map(([name, { counters }]) => [name, counters]));
  }

  /** Each member's health, by name. */
  get health(): Record<string, ConsumerHealth> {
    return Object.fromEntries([...this.#members].map(([name, { health }]) => [name, health]));
  }

  /** Starts every member that is not running. */
  start(): this {
    for (const consumer of this.#members.values()) consumer.start();
    return this;
  }

  /** Pauses every member. */
  pause(): void {
    for (const consumer of this.#members.values()) consumer.pause();
  }

  /** Resumes every member. */
  resume(): void {
    for (const consumer of this.#members.values()) consumer.resume();
  }

  /** Stops all members side by side, within one time limit. */
  async stop(options: StopOptions = {}): Promise<void> {
    const timeoutMs = stopTimeoutMs(options);
    await Promise.all([...this.#members.values()].map((consumer) => consumer.stop({ timeoutMs })));
  }
}
