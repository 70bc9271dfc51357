import { EventEmitter } from 'node:events';
import { ConfigurationError } from '../base/errors.js';
import { aFunction, checkValue } from '../base/options.js';
import type { AnyMiddleware, RecordMiddleware } from '../processing/handler.js';
import {
  type ConsumerSettings,
  consumerSettings,
  type SqsConsumerOptions,
  type StopOptions,
  stopTimeoutMs,
} from './consumer-options.js';
import { ConsumerRun } from './consumer-run.js';
import {
  type ConsumerCounters,
  type ConsumerEventDetails,
  type ConsumerEvents,
  type EventName,
  emitSafely,
} from './events.js';
import type { ConsumerHealth } from './health.js';

const COUNTER_OF_FATE = { failed: 'failed', dropped: 'dropped', 'dead-lettered': 'deadLettered' } as const;

/**
 * Consumes a queue outside Lambda. `Handled` is the body that the handler takes, and `Body` the one that
 * the next middleware gets.
 */
export class SqsConsumer<Handled = string, Body = string> extends EventEmitter<ConsumerEvents> {
  readonly #settings: ConsumerSettings;
  readonly #middleware: AnyMiddleware[] = [];
  readonly #totals = { received: 0, processed: 0, failed: 0, deadLettered: 0, dropped: 0 };
  #status: 'stopped' | 'running' | 'paused' | 'stopping' = 'stopped';
  #run: ConsumerRun | undefined;
  #stopping: Promise<void> | undefined;

  constructor(options: SqsConsumerOptions<Handled>) {
    super();
    this.#settings = consumerSettings(options);
  }

  /** Where it is between `start` and the end of `stop`. */
  get status(): 'stopped' | 'running' | 'paused' | 'stopping' {
    return this.#status;
  }

  /** A snapshot. */
  get counters(): ConsumerCounters {
    return { ...this.#totals, running: this.#run?.running ?? 0, held: this.#run?.held ?? 0 };
  }

  /** A snapshot, for a liveness probe. */
  get health(): ConsumerHealth {
    return this.#run?.health ?? { healthy: false };
  }

  /** Adds middleware, which runs in order around `handler`. */
  use<NextBody = Body>(middleware: RecordMiddleware<Body, NextBody>): SqsConsumer<Handled, NextBody> {
    checkValue('use: the middleware', middleware, aFunction);
    if (this.#settings.eventHandler) {
      throw new ConfigurationError('SqsConsumer: middleware wraps a "handler", not an "eventHandler".');
    }
    this.#middleware.push(middleware as AnyMiddleware);
    return this as SqsConsumer<Handled, unknown> as SqsConsumer<Handled, NextBody>;
  }

  /** Begins to poll. It does nothing on a consumer that has been started. */
  start(): this {
    if (this.#status === 'stopping')
      throw new ConfigurationError('SqsConsumer: await stop() before start().');
    if (this.#run) return this;
    this.#run = new ConsumerRun(this.#settings, this.#middleware, {
      emit: (name, details) => this.#announce(name, details),
      hasListener: (name) =>
        this.listenerCount(name) + (this.#settings.membership?.group.listenerCount(name) ?? 0) > 0,
    });
    this.#status = 'running';
    this.#run.resume();
    this.#announce('started', {});
    return this;
  }

  /** Starts no more handlers until `resume`. Messages that have not started go back to the queue if they can spare a receive. */
  pause(): void {
    if (this.#status !== 'running') return;
    this.#status = 'paused';
    this.#run?.pause();
  }

  /** Undoes `pause`. */
  resume(): void {
    if (this.#status !== 'paused') return;
    this.#status = 'running';
    this.#run?.resume();
  }

  /**
   * Finishes and acknowledges running work, gives back what has not started, and closes default clients.
   *
   * Without a redrive policy the open poll is cut off, and a message that it would have got stays hidden until its
   * visibility timeout ends. The policy is read once for each `start`.
   */
  async stop(options: StopOptions = {}): Promise<void> {
    const timeoutMs = stopTimeoutMs(options);
    if (!this.#run) return;
    this.#status = 'stopping';
    this.#stopping ??= this.#run.stop(timeoutMs).then(() => {
      this.#run = undefined;
      this.#stopping = undefined;
      this.#status = 'stopped';
      this.#announce('stopped', {});
    });
    await this.#stopping;
  }

  #announce(name: EventName, details: object): void {
    if (name === 'messageReceived') this.#totals.received++;
    if (name === 'messageProcessed') this.#totals.processed++;
    if (name === 'messageFailed')
      this.#totals[COUNTER_OF_FATE[(details as ConsumerEventDetails[typeof name]).fate]]++;
    emitSafely(this as EventEmitter, name, details, this.#settings);
    this.#settings.membership?.repeat(name, details);
  }
}
