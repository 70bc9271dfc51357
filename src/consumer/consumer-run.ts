import type { SQSRecord } from 'aws-lambda';
import { deferred } from '../base/deferred.js';
import { Postponement, UnfinishedRecordError } from '../base/errors.js';
import type { QueueError } from '../base/request-errors.js';
import { messageOf } from '../message/in-flight.js';
import type { AnyMiddleware, RecordHandler } from '../processing/handler.js';
import type { RunOutcome } from '../processing/run-record.js';
import { sharedController, withTimeLimit } from '../time/deadline.js';
import type { CircuitBreaker } from './circuit-breaker.js';
import type { ConsumerSettings } from './consumer-options.js';
import { eventWorker } from './event-worker.js';
import { type Emitter, errorEventFor } from './events.js';
import { type ConsumerHealth, ReceiveHealth } from './health.js';
import { Pace } from './pace.js';
import { Poller } from './poller.js';
import { receiveSize } from './receive-size.js';
import { reportedCircuit } from './reported-circuit.js';
import { isShortOfReceives, mayGiveBackUntried, openSourceQueue } from './source-queue.js';
import { Turns } from './turns.js';
import { UnsettledMessages } from './unsettled-messages.js';
import { recordWorker, type Worker, type WorkerHooks } from './worker.js';

/** After the time limit of `stop`, for the last acknowledgements. */
const LAST_REQUESTS_MS = 1000;
/** An answer that comes this much after its poll's end was held up on the way, while its messages' time ran. */
const RECEIVE_SLACK_MS = 1000;

/** A consumer's life from one `start` to its `stop`. */
export class ConsumerRun {
  readonly #receives = new ReceiveHealth();
  readonly #settings: ConsumerSettings;
  readonly #events: Emitter;
  readonly #requests = sharedController();
  readonly #pace = new Pace();
  readonly #poller: Poller;
  readonly #worker: Worker;
  readonly #breaker: CircuitBreaker | undefined;
  readonly #turns: Turns | undefined;
  readonly #ended = deferred();
  /** To be given back once no poll of ours is open, as that would only take them again. */
  readonly #untried: SQSRecord[] = [];
  #messages: UnsettledMessages | undefined;
  /** `'aborting'` follows the time limit of `stop`. */
  #phase: 'running' | 'paused' | 'stopping' | 'aborting' = 'running';

  constructor(settings: ConsumerSettings, middleware: readonly AnyMiddleware[], events: Emitter) {
    const { handler, eventHandler, queueUrl, rateLimit } = settings;
    const { breaker, circuit } = reportedCircuit(settings, events, () => {
      this.#worker.scheduler.advance();
      this.#poller.fill();
    });
    this.#turns = rateLimit && new Turns(rateLimit, () => this.#poller.fill());
    const hooks: WorkerHooks = {
      circuit,
      turns: this.#turns,
      requestSignal: this.#requests.signal,
      onOutcome: (record, outcome) => this.#settle(record, outcome),
      onRoom: () => (this.#phase === 'running' ? this.#poller.fill() : this.#take([])),
    };
    this.#settings = settings;
    this.#events = events;
    this.#breaker = breaker;
    this.#worker = eventHandler
      ? eventWorker(eventHandler, settings, hooks)
      : recordWorker(handler as RecordHandler<never>, middleware, settings, hooks);
    this.#poller = new Poller({
      nextSize: (requested) => this.#nextSize(requested),
      poll: (size, isLong, signal) => this.#poll(size, isLong, signal),
      onError: (cause) => this.#report(this.#receives.failed(queueUrl, cause)),
      onIdle: () => this.#review(),
    });
    settings.clients.retain();
  }

  get health(): ConsumerHealth {
    const health = this.#receives.snapshot;
    if (!health.healthy) return health;
    if (this.#settings.downloads.isFailing) return { ...health, healthy: false, reason: 'payloads' };
    return this.#breaker?.isOpen ? { ...health, healthy: false, reason: 'circuit-open' } : health;
  }

  get running(): number {
    return this.#worker.scheduler.running;
  }

  get held(): number {
    return this.#messages?.records.size ?? 0;
  }

  resume(): void {
    this.#phase = 'running';
    this.#worker.scheduler.resume();
    this.#poller.fill();
  }

  /** Open polls are left to end by themselves. */
  pause(): void {
    this.#phase = 'paused';
    this.#worker.scheduler.pause();
    this.#worker.interrupt(() => true, new Postponement('The consumer is paused.'));
    this.#review();
  }

  async stop(timeoutMs: number): Promise<void> {
    this.#phase = 'stopping';
    this.#poller.close();
    this.#breaker?.stop();
    this.#turns?.close();
    // A download is left to finish, but a wait for memory lasts as long as other handlers do.
    const stopping = new Postponement('The consumer is stopping.');
    if (this.#settings.sharedBudget.isShort) this.#worker.interrupt(this.#mayGoBack, stopping);
    this.#take([]);
    // Where receives are counted, a poll that was cut off could use up a message's last one.
    const source = this.#messages?.source;
    if (!source || source.maxReceiveCount === Number.POSITIVE_INFINITY) void this.#poller.cutOff();
    try {
      await withTimeLimit(timeoutMs, () => this.#ended.promise);
    } catch {
      this.#phase = 'aborting';
      this.#worker.interrupt(() => true, stopping);
      this.#take([]);
      for (const message of this.#messages?.records.keys() ?? []) {
        const reason = `Message ${message.id} was still running when the time limit of stop() ended.`;
        message.abort(new UnfinishedRecordError('STOPPED', reason));
      }
      await this.#poller.cutOff();
      await withTimeLimit(LAST_REQUESTS_MS, () => this.#ended.promise).catch(() => {});
    }
    this.#requests.abort();
    this.#settings.clients.release();
  }

  get #isStopping(): boolean {
    return this.#phase === 'stopping' || this.#phase === 'aborting';
  }

  #nextSize(requested: number): number {
    if (this.#phase !== 'running') return 0;
    const parts = {
      worker: this.#worker,
      messages: this.#messages,
      pace: this.#pace,
      breaker: this.#breaker,
    };
    return receiveSize(this.#settings, parts, requested);
  }

  async #poll(size: number, isLong: boolean, signal: AbortSignal): Promise<number | undefined> {
    const { requestTimeoutMs } = this.#settings;
    const messages = this.#messages;
    if (!messages) {
      const source = await openSourceQueue(this.#settings, this.#requests.signal, signal);
      this.#messages = new UnsettledMessages(source, this.#settings, (error, record) =>
        this.#report(error, record),
      );
      return undefined;
    }
    const { queue, visibilitySeconds, waitTimeSeconds } = messages.source;
    let answeredBy = Number.POSITIVE_INFINITY;
    const endReceive = this.#pace.beginReceive();
    const received = await queue.withPollSocket(isLong, signal, async (mayBeLong) => {
      const WaitTimeSeconds = mayBeLong ? waitTimeSeconds : Math.min(1, waitTimeSeconds);
      const input = { MaxNumberOfMessages: size, WaitTimeSeconds, VisibilityTimeout: visibilitySeconds };
      const onAttempt = (): void => {
        answeredBy = performance.now() + WaitTimeSeconds * 1000 + RECEIVE_SLACK_MS;
      };
      return this.#phase === 'running'
        ? queue.receive(input, requestTimeoutMs, signal, onAttempt)
        : undefined;
    });
    if (!received) return undefined;
    this.#receives.answered();
    const records = messages.add(received, Math.min(performance.now(), answeredBy));
    endReceive(records.map(messageOf));
    for (const record of records) this.#events.emit('messageReceived', { record });
    this.#events.emit('pollEnded', { count: records.length });
    this.#take(records);
    this.#breaker?.received(messages.records.keys());
    return records.length;
  }

  /** A consumer that is stopping sets aside what may go back untried, and still runs the rest while it has time. */
  #take(records: SQSRecord[]): void {
    const { scheduler } = this.#worker;
    const isStopping = this.#isStopping;
    if (isStopping) scheduler.pause();
    if (records.length > 0) this.#worker.take(records);
    if (isStopping || this.#breaker?.isOpen) this.#worker.flush?.();
    if (isStopping) this.#setAside();
    if (isStopping) scheduler.resume();
    this.#review();
  }

  #setAside(): void {
    this.#untried.push(...this.#worker.withdraw(this.#mayGoBack));
  }

  readonly #mayGoBack = (record: SQSRecord): boolean => {
    const message = messageOf(record);
    // It would only stand in the way of the next probe again.
    if (this.#phase === 'running' && this.#breaker?.hasFailed(message)) return false;
    // A probe would take its last receive.
    if (!this.#isStopping && this.#breaker?.isOpen && isShortOfReceives(message)) return false;
    // It waits because of an option, which must not cost it a receive.
    const isOwedStart = (this.#turns || this.#settings.batchWindowSeconds > 0) && message.hiddenMs > 0;
    return this.#phase === 'aborting' || (!isOwedStart && mayGiveBackUntried(message));
  };

  /** Only a listener of `messageProcessed` needs the payload after its handler. */
  #settle(original: SQSRecord, outcome: RunOutcome): Promise<void> | undefined {
    const messages = this.#messages as UnsettledMessages;
    if (outcome.fate === 'succeeded') {
      this.#pace.finished(messageOf(original), outcome.durationMs);
      const isListenedTo = this.#events.hasListener('messageProcessed');
      const reported = this.#acknowledge(
        original,
        isListenedTo ? outcome.record : original,
        outcome.durationMs,
      );
      return isListenedTo ? reported : undefined;
    }
    const { state, hasStarted } = messageOf(original);
    // One whose handler was aborted stays hidden, as that may still be at work.
    const {
      record,
      error,
      fate,
      retryAfterSeconds = this.#phase === 'aborting' && !hasStarted ? 0 : undefined,
    } = outcome;
    const event = state === 'expired' ? undefined : errorEventFor(error);
    if (event) this.#events.emit(event, { record, error });
    this.#events.emit('messageFailed', { record, error, fate });
    void (
      fate === 'failed' ? messages.giveBack(original, retryAfterSeconds) : messages.acknowledge(original)
    ).then(this.#review);
    return undefined;
  }

  async #acknowledge(original: SQSRecord, record: SQSRecord, durationMs: number): Promise<void> {
    if (await this.#messages?.acknowledge(original))
      this.#events.emit('messageProcessed', { record, durationMs });
    this.#review();
  }

  readonly #review = (): void => {
    this.#poller.fill();
    const isRunning = this.#phase === 'running';
    if ((isRunning && !this.#breaker?.isWaiting) || !this.#poller.isIdle) return;
    const isPaused = isRunning || this.#phase === 'paused';
    if (isPaused) this.#setAside();
    for (const record of this.#untried.splice(0)) void this.#messages?.giveBack(record, 0).then(this.#review);
    if (!isPaused && this.held === 0) this.#ended.resolve();
  };

  #report(error: QueueError, record?: SQSRecord): void {
    const fields = { messageId: record?.messageId, reason: error.message };
    if (record || this.#receives.snapshot.healthy)
      void this.#settings.log('warn', 'A request to SQS failed.', fields);
    else void this.#settings.log('error', 'The consumer cannot receive messages. It keeps trying.', fields);
    this.#events.emit('connectionError', { error, ...(record && { record }) });
  }
}
