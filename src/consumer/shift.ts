import type { SQSRecord } from 'aws-lambda';
import { describeError, QueueError, UnfinishedRecordError } from '../base/errors.js';
import { sharedController } from '../base/signals.js';
import { withTimeLimit } from '../base/time-limit.js';
import type { AnyMiddleware, RecordHandler } from '../processing/handler.js';
import type { Outcome } from '../processing/runner.js';
import type { ConsumerSettings } from './consumer-options.js';
import { Custody, type Source } from './custody.js';
import { eventWorker } from './event-worker.js';
import { type Emit, errorEventFor } from './events.js';
import type { Held } from './heartbeat.js';
import { Poller } from './poller.js';
import { recordWorker, type Worker, type WorkerHooks } from './worker.js';

const FALLBACK_VISIBILITY_SECONDS = 30;
/** After the time limit of `stop`, for the last acknowledgements. */
const LAST_REQUESTS_MS = 1000;

/** A consumer's life from one `start` to its `stop`. */
export class Shift {
  readonly #settings: ConsumerSettings;
  readonly #emit: Emit;
  readonly #requests = sharedController();
  readonly #poller: Poller;
  readonly #worker: Worker;
  #connection: { source: Source; custody: Custody } | undefined;
  #accepting = true;
  #onEmpty: (() => void) | undefined;

  constructor(settings: ConsumerSettings, middleware: readonly AnyMiddleware[], emit: Emit) {
    const { handler, eventHandler, concurrency, batchSize, queueUrl } = settings;
    const hooks: WorkerHooks = {
      requestSignal: this.#requests.signal,
      onOutcome: (message, outcome) => void this.#settle(message, outcome),
      onRoom: () => this.#poller.fill(),
    };
    this.#settings = settings;
    this.#emit = emit;
    this.#worker = eventHandler
      ? eventWorker(eventHandler, settings, hooks)
      : recordWorker(handler as RecordHandler<never>, middleware, settings, hooks);
    // More than handlers and FIFO groups can hold. It is reached only when acknowledgements fall behind.
    const maxHeld = 2 * (concurrency + batchSize) * batchSize;
    this.#poller = new Poller({
      room: () => (this.#accepting && this.held < maxHeld ? this.#worker.room() : 0),
      poll: (signal) => this.#poll(signal),
      onError: (cause) =>
        this.#report(
          new QueueError(`Could not receive from ${queueUrl} (${describeError(cause)}).`, { cause }),
        ),
    });
    settings.clients.retain();
  }

  get running(): number {
    return this.#worker.running;
  }

  get held(): number {
    return this.#connection?.custody.held.size ?? 0;
  }

  resume(): void {
    this.#accepting = true;
    this.#poller.fill();
  }

  /** Open polls are left to end by themselves, and what they bring goes back at once. */
  pause(): void {
    this.#accepting = false;
    for (const message of this.#worker.withdraw()) void this.#release(message);
  }

  async stop(timeoutMs: number): Promise<void> {
    this.pause();
    const ended = this.#poller.stop().then(
      () =>
        new Promise<void>((resolve) => {
          this.#onEmpty = resolve;
          this.#review();
        }),
    );
    try {
      await withTimeLimit(timeoutMs, () => ended);
    } catch {
      for (const { controller, record } of this.#connection?.custody.held ?? []) {
        const reason = `Message ${record.messageId} was still running when the time limit of stop() ended.`;
        controller.abort(new UnfinishedRecordError('STOPPED', reason));
      }
      await withTimeLimit(LAST_REQUESTS_MS, () => ended).catch(() => {});
    }
    this.#requests.abort();
    this.#settings.clients.release();
  }

  async #poll(signal: AbortSignal): Promise<number> {
    const { batchSize, waitTimeSeconds, requestTimeoutMs } = this.#settings;
    this.#connection ??= await this.#connect(signal);
    const { source, custody } = this.#connection;
    if (!this.#accepting) return 0;
    const input = {
      MaxNumberOfMessages: batchSize,
      WaitTimeSeconds: waitTimeSeconds,
      VisibilityTimeout: source.visibilitySeconds,
    };
    const messages = (await source.queue.receive(input, requestTimeoutMs, signal)).map((each) =>
      custody.take(each),
    );
    for (const { record } of messages) this.#emit('messageReceived', { record });
    this.#emit('pollEnded', { count: messages.length });
    if (!this.#accepting) for (const message of messages) void this.#release(message);
    else if (messages.length > 0) this.#worker.take(messages);
    return messages.length / batchSize;
  }

  async #connect(signal: AbortSignal): Promise<{ source: Source; custody: Custody }> {
    const { clients, queueUrl, visibilityTimeoutSeconds, requestTimeoutMs } = this.#settings;
    const queue = await clients.queues.open(queueUrl, this.#requests.signal);
    const orFallback = (error: Error): number => {
      // The role may lack sqs:GetQueueAttributes. A queue that does not exist yet is asked again.
      if (!/AccessDenied/.test(error.name)) throw error;
      return FALLBACK_VISIBILITY_SECONDS;
    };
    const seconds =
      visibilityTimeoutSeconds ??
      (await queue.visibilityTimeoutSeconds(requestTimeoutMs, signal).catch(orFallback));
    // No message can be held for 0 seconds.
    const visibilitySeconds = Number.isNaN(seconds) ? FALLBACK_VISIBILITY_SECONDS : Math.max(1, seconds);
    const source = { queue, arn: await queue.arn(), visibilitySeconds };
    return {
      source,
      custody: new Custody(source, this.#settings, (error, record) => this.#report(error, record)),
    };
  }

  async #settle(message: Held, outcome: Outcome): Promise<void> {
    const custody = this.#connection?.custody as Custody;
    const { record, durationMs, error, fate } = outcome;
    if (fate !== 'succeeded') {
      const event = errorEventFor(error);
      if (event) this.#emit(event, { record, error });
      this.#emit('messageFailed', { record, error, fate });
    }
    if (outcome.fate === 'failed') {
      await custody.giveBack(message, outcome.retryAfterSeconds);
    } else if ((await custody.acknowledge(message)) && fate === 'succeeded') {
      this.#emit('messageProcessed', { record, durationMs });
    }
    this.#review();
  }

  async #release(message: Held): Promise<void> {
    await this.#connection?.custody.giveBack(message, 0);
    this.#review();
  }

  #review(): void {
    this.#poller.fill();
    if (this.held === 0) this.#onEmpty?.();
  }

  #report(error: QueueError, record?: SQSRecord): void {
    void this.#settings.log('warn', 'A request to SQS failed.', {
      messageId: record?.messageId,
      reason: error.message,
    });
    this.#emit('connectionError', { error, ...(record && { record }) });
  }
}
