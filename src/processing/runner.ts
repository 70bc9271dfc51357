import type { Context, SQSRecord } from 'aws-lambda';
import { isError } from '../base/errors.js';
import type { Claim } from '../message/claim.js';
import { groupBlocked } from '../message/fifo-gate.js';
import type { QueueAccess } from '../queue/queue-access.js';
import { Fetcher } from '../reading/fetcher.js';
import { downloadTimeMs, sizeLimits } from '../reading/limits.js';
import { reportFailure } from '../reading/report-failure.js';
import type { AnyMiddleware, RecordHandler } from './handler.js';
import type { ProcessingSettings } from './processing-options.js';
import { type Pipeline, runRecord } from './run-record.js';
import { Scheduler, type Task } from './scheduler.js';
import { judge, type Verdict } from './verdict.js';

/** What became of a record. `record` has the payload, if it got that far. */
export type Outcome = { record: SQSRecord; durationMs: number } & (
  | { fate: 'succeeded'; result: unknown; error?: undefined }
  | (Verdict & { error: Error })
);

/** A record that a host hands in. */
export interface Job {
  claim: Claim;
  context: Context | undefined;
  /** Ends its run. */
  signal: AbortSignal;
  /** Called exactly once, unless the job is withdrawn. Must not throw. */
  onOutcome(outcome: Outcome): void;
}

/** What differs between Lambda and the consumer. */
export interface Host {
  queues: QueueAccess;
  /** Ends requests to the dead-letter queue. */
  requestSignal: AbortSignal;
  /** Gives the memory size. */
  context?: Context | undefined;
  timeLeftMs(): number;
  /** Why a record whose turn has come must not start. */
  reasonNotToStart?(claim: Claim): Error | undefined;
  /** Fewer records are running or waiting than before. */
  onRoom?(): void;
}

/** Runs records, for every host: scheduling, fetching ahead, and what follows a failure. */
export class Runner<Item extends Job = Job> {
  readonly #settings: ProcessingSettings;
  readonly #host: Host;
  readonly #pipeline: Pipeline;
  readonly #scheduler: Scheduler<Task & { job: Item }>;

  constructor(
    settings: ProcessingSettings,
    middleware: readonly AnyMiddleware[],
    handler: RecordHandler<never>,
    host: Host,
  ) {
    const timeMs = (): number => downloadTimeMs(settings, host.timeLeftMs());
    const fetcher = new Fetcher(settings, sizeLimits(settings, host.context), timeMs);
    this.#settings = settings;
    this.#host = host;
    this.#pipeline = { fetcher, middleware, handler, handlerTimeoutMs: settings.handlerTimeoutMs };
    this.#scheduler = new Scheduler(settings.concurrency, host.onRoom);
  }

  /** How many records could be running at once, were there no limit. */
  get width(): number {
    return this.#scheduler.width;
  }

  get running(): number {
    return this.#scheduler.running;
  }

  add(jobs: readonly Item[]): void {
    const { fetcher, middleware } = this.#pipeline;
    const fetchesAhead = !middleware.some(({ beforeFetch }) => beforeFetch);
    this.#scheduler.add(
      jobs.map((job) => ({
        job,
        group: job.claim.view.group,
        prepare: () => fetchesAhead && !job.signal.aborted && fetcher.prefetch(job.claim),
        run: () => this.#run(job),
      })),
    );
  }

  /** Takes back the jobs that have not started. */
  withdraw(): Item[] {
    const jobs = this.#scheduler.takeWaiting().map(({ job }) => job);
    for (const { claim } of jobs) this.#pipeline.fetcher.release(claim);
    return jobs;
  }

  async #run(job: Item): Promise<void> {
    const { claim, context, signal } = job;
    const reasonNotToStart = this.#host.reasonNotToStart?.(claim);
    if (reasonNotToStart) return this.#fail(job, this.#unstarted(job, reasonNotToStart));
    const run = await runRecord(claim, this.#pipeline, context, signal);
    if (!run.error) return job.onOutcome({ ...run, fate: 'succeeded' });
    const { queues, requestSignal } = this.#host;
    const wasInterrupted = isError(run.error, 'UnfinishedRecordError') && run.error.code === 'STOPPED';
    const verdict: Verdict = wasInterrupted
      ? { fate: 'failed' }
      : await judge(claim, run.error, this.#settings, queues, requestSignal);
    return this.#fail(job, { ...run, ...verdict });
  }

  /** The rest of a FIFO group comes back with the record that failed, and not before it. */
  async #fail(job: Item, outcome: Outcome & Verdict & { error: Error }): Promise<void> {
    const { fate, retryAfterSeconds } = outcome;
    const failures = new Map([[job, outcome]]);
    for (const { job: follower } of fate === 'failed'
      ? this.#scheduler.takeFollowers(job.claim.view.group)
      : []) {
      const blocked = this.#unstarted(follower, groupBlocked(follower.claim.view.id));
      failures.set(follower, { ...blocked, retryAfterSeconds });
    }
    const leftMs = this.#host.timeLeftMs();
    await Promise.all(
      [...failures].map(([{ claim }, { fate, error }]) =>
        reportFailure(fate, error, claim, this.#settings, leftMs),
      ),
    );
    for (const [failed, itsOutcome] of failures) failed.onOutcome(itsOutcome);
  }

  #unstarted({ claim }: Item, error: Error): Outcome & Verdict & { error: Error } {
    this.#pipeline.fetcher.release(claim);
    return { record: claim.view.record as SQSRecord, durationMs: 0, fate: 'failed', error };
  }
}
