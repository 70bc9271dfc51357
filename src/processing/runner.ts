import type { Context, SQSRecord } from 'aws-lambda';
import type { Budget } from '../base/budget.js';
import { Postponement } from '../base/errors.js';
import { groupBlocked } from '../message/fifo-gate.js';
import { messageOf } from '../message/in-flight.js';
import type { Failure } from '../message/outcome.js';
import type { ReceivedMessage } from '../message/received-message.js';
import type { QueueAccess } from '../queue/queue-access.js';
import { Fetcher } from '../reading/fetcher.js';
import { downloadTimeMs } from '../reading/limits.js';
import { reportFailure } from '../reading/report-failure.js';
import { type Deadline, sleep } from '../time/deadline.js';
import { afterFailure } from './after-failure.js';
import type { AnyMiddleware, RecordHandler } from './handler.js';
import type { ProcessingSettings } from './processing-options.js';
import { type Pipeline, type RunLimits, type RunOutcome, runRecord } from './run-record.js';
import { Scheduler } from './scheduler.js';

/** What a runner needs from Lambda or the consumer. */
export interface RunnerHooks {
  /** Absent for a Lambda handler, even one that a consumer calls. */
  isConsumer?: true;
  queues: QueueAccess;
  /** Ends requests to the dead-letter queue. */
  requestSignal: AbortSignal;
  /** Ends every run. */
  signal?: AbortSignal;
  memory: { budget: Budget; maxPayloadBytes: number };
  contextOf(record: SQSRecord): Partial<Context> | undefined;
  deadline: Deadline;
  reasonNotToStart?(message: ReceivedMessage): Error | undefined;
  rate?: Pipeline['rate'];
  /** As the scheduler's. */
  admit?: ((record: SQSRecord) => boolean) | undefined;
  /** Sees each run before anything follows from it. With a promise, the record has no outcome yet, and goes back in line after it. */
  runsAgain?: ((record: SQSRecord, run: RunOutcome) => Promise<void> | undefined) | undefined;
  /**
   * Called once for each record that is not withdrawn, and must not throw. A host that keeps the payload
   * returns a promise, until which it counts against the memory budget.
   */
  onOutcome(record: SQSRecord, outcome: RunOutcome): Promise<void> | undefined;
  /** Fewer records are running or waiting than before. */
  onRoom?(): void;
}

/** Runs records, for every host: scheduling, fetching ahead, and what follows a failure. */
export class Runner {
  readonly scheduler: Scheduler<SQSRecord>;
  readonly #settings: ProcessingSettings;
  readonly #hooks: RunnerHooks;
  readonly #pipeline: Pipeline;

  constructor(
    settings: ProcessingSettings & RunLimits,
    middleware: readonly AnyMiddleware[],
    handler: RecordHandler<never>,
    hooks: RunnerHooks,
  ) {
    const { memory, signal } = hooks;
    const timeMs = (): number => downloadTimeMs(settings, hooks.deadline);
    const fetcher = new Fetcher(settings, memory.budget, memory.maxPayloadBytes, timeMs);
    this.#settings = settings;
    this.#hooks = hooks;
    this.#pipeline = {
      fetcher,
      middleware,
      handler,
      limits: settings,
      signal,
      rate: hooks.rate,
      isPaused: () => this.scheduler.isPaused,
    };
    this.scheduler = new Scheduler(settings.concurrency, {
      groupOf: (record) => messageOf(record).group,
      prepare(record) {
        const isNeeded = !signal?.aborted && !messageOf(record).reasonNotToStart();
        if (isNeeded && !middleware.some(({ beforeFetch }) => beforeFetch)) fetcher.prefetch(record);
      },
      admit: hooks.admit,
      run: (record) => this.#run(record),
      onRoom: () => hooks.onRoom?.(),
    });
  }

  /** Takes back the chosen records that have not started. */
  withdraw(chosen: (record: SQSRecord) => boolean): SQSRecord[] {
    const records = this.scheduler.takeWaiting(chosen);
    for (const record of records) this.#pipeline.fetcher.release(record);
    return records;
  }

  /** Ends the runs of the chosen records that are still waiting for their payload. A `Postponement` puts them back in line. */
  interrupt(chosen: (record: SQSRecord) => boolean, reason: Error): void {
    this.#pipeline.fetcher.interrupt(chosen as (record: object) => boolean, reason);
  }

  async #run(record: SQSRecord): Promise<{ until: Promise<void> } | undefined> {
    const message = messageOf(record);
    const reason = message.reasonNotToStart() ?? this.#hooks.reasonNotToStart?.(message);
    if (reason) return this.#fail(record, { record, durationMs: 0, fate: 'failed', error: reason });
    const run = await runRecord(record, this.#pipeline, this.#hooks.contextOf(record));
    const again = this.#hooks.runsAgain?.(record, run);
    if (again) return { until: this.#postpone(record, 0).then(() => again) };
    if (run.fate === 'succeeded') return this.#end(record, run);
    if (run.error instanceof Postponement) return { until: this.#postpone(record, run.error.delayMs) };
    const { queues, requestSignal } = this.#hooks;
    const failure = await afterFailure(record, run, this.#settings, queues, requestSignal);
    return this.#fail(record, { ...run, ...failure });
  }

  async #postpone(record: SQSRecord, delayMs: number): Promise<void> {
    const message = messageOf(record);
    const ended = new AbortController();
    this.#pipeline.fetcher.release(record);
    message.onEnd(() => ended.abort());
    await message.waiting.during(sleep(delayMs, ended.signal));
  }

  /** The rest of a FIFO group comes back with the record that failed, and not before it. */
  async #fail(record: SQSRecord, outcome: RunOutcome & Failure): Promise<undefined> {
    const { group, hiddenMs, receivedAt } = messageOf(record);
    // Once the record has been visible, a later receive brings its group afresh, and in order.
    const follows = (other: SQSRecord): boolean => hiddenMs > 0 || messageOf(other).receivedAt === receivedAt;
    const failures = new Map([[record, outcome]]);
    for (const follower of outcome.fate === 'failed' ? this.scheduler.takeFollowers(group, follows) : []) {
      failures.set(follower, {
        ...outcome,
        record: follower,
        durationMs: 0,
        error: groupBlocked(follower.messageId),
        elide: undefined,
      });
    }
    const { deadline } = this.#hooks;
    await Promise.all(
      [...failures].map(([failed, failure]) => reportFailure(failed, failure, this.#settings, deadline)),
    );
    for (const [failed, itsOutcome] of failures) this.#end(failed, itsOutcome);
  }

  #isLent(record: SQSRecord): boolean {
    return !this.#hooks.isConsumer && messageOf(record).isHeldByConsumer;
  }

  #end(record: SQSRecord, outcome: RunOutcome): undefined {
    const { fetcher } = this.#pipeline;
    if (this.#isLent(record))
      messageOf(record).innerFailure = outcome.error && { fate: outcome.fate, error: outcome.error };
    const kept = this.#hooks.onOutcome(record, outcome);
    if (kept) void kept.then(() => fetcher.release(record));
    else fetcher.release(record);
  }
}
