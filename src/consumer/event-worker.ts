import type { SQSRecord } from 'aws-lambda';
import { Postponement } from '../base/postponement.js';
import { beginBatch } from '../lambda/acknowledge.js';
import { callHandler } from '../lambda/call-handler.js';
import type { HandlerResponse } from '../lambda/read-response.js';
import type { Batch } from '../lambda/run-event.js';
import { RETURNED_RECORDS, runEvent } from '../lambda/run-event.js';
import { FifoGate } from '../message/fifo-gate.js';
import type { Host } from '../message/host.js';
import { newHost } from '../message/host.js';
import { copyRecord, messageOf } from '../message/in-flight.js';
import type { Failure, Outcome } from '../message/outcome.js';
import { afterFailure } from '../processing/after-failure.js';
import type { RecordContext } from '../processing/handler.js';
import { afterPause, runWithinLimits } from '../processing/run-record.js';
import { Scheduler } from '../processing/scheduler.js';
import type { BatchOptions, ReadRecords } from '../reading/read-batch.js';
import { reportFailure } from '../reading/report-failure.js';
import { observe } from '../telemetry/channels.js';
import type { WarnOnce } from '../telemetry/logging.js';
import { warnOnceFor } from '../telemetry/logging.js';
import { waitForTurn } from '../time/blocked-loop.js';
import { Deadline, sharedController } from '../time/deadline.js';
import type { ConsumerSettings, EventHandler } from './consumer-options.js';
import { lambdaLikeContext, type Worker, type WorkerHooks } from './worker.js';

/** What is left of one receive. What does not fit in the memory budget at once is handed over in parts. */
interface Rest {
  records: SQSRecord[];
  /** The FIFO groups that failed in earlier parts. */
  gate: FifoGate;
  /** Ends the reading of the current part. */
  reading?: AbortController;
}

/** Plays Lambda to an event handler: each receive is one invocation, and `concurrency` of them run at once. */
export function eventWorker(
  eventHandler: EventHandler,
  settings: ConsumerSettings,
  hooks: WorkerHooks,
): Worker {
  const running = new Set<Rest>();
  const warnOnce = warnOnceFor(settings, settings.log);
  const scheduler = new Scheduler<Rest>(settings.concurrency, {
    async run(rest) {
      rest.reading = sharedController();
      running.add(rest);
      try {
        await waitForTurn();
        const batch = new ReceivedBatch(eventHandler, rest, settings, hooks, warnOnce);
        rest.records = await runEvent(batch, Deadline.NONE);
      } catch (error) {
        if (!(error instanceof Postponement)) throw error;
      }
      running.delete(rest);
      return rest.records.length > 0 ? { until: Promise.resolve() } : undefined;
    },
    onRoom: () => hooks.onRoom?.(),
  });
  return {
    scheduler,
    room: () => (settings.concurrency - scheduler.width) * settings.batchSize,
    take: (records) => scheduler.add([{ records, gate: new FifoGate() }]),
    interrupt(chosen, reason) {
      for (const { records, reading } of running) if (records.every(chosen)) reading?.abort(reason);
    },
    withdraw: (chosen) =>
      scheduler.takeWaiting(({ records }) => records.every(chosen)).flatMap(({ records }) => records),
  };
}

/** The consumer's part in `runEvent`. Its answer is the records that wait for the next part. */
class ReceivedBatch implements Batch<SQSRecord, SQSRecord[]> {
  readonly host: Host = newHost('consumer');
  /** The handler gets copies, which are then dropped. */
  readonly records: readonly SQSRecord[];
  readonly settings: ConsumerSettings;
  readonly reading: BatchOptions & { gate: FifoGate };
  readonly #originals: ReadonlyMap<SQSRecord, SQSRecord>;
  readonly #handler: EventHandler;
  readonly #hooks: WorkerHooks;
  readonly #warnOnce: WarnOnce;
  readonly #startedAt = performance.now();
  #read: ReadRecords<SQSRecord> | undefined;

  constructor(
    handler: EventHandler,
    rest: Rest,
    settings: ConsumerSettings,
    hooks: WorkerHooks,
    warnOnce: WarnOnce,
  ) {
    const { handlerTimeoutMs, downloadTimeoutMs = handlerTimeoutMs && handlerTimeoutMs / 2 } = settings;
    this.#originals = new Map(rest.records.map((record) => [copyRecord(record), record]));
    this.records = [...this.#originals.keys()];
    this.settings = { ...settings, downloadTimeoutMs };
    this.reading = { postpones: true, gate: rest.gate, signal: rest.reading?.signal };
    this.#handler = handler;
    this.#hooks = hooks;
    this.#warnOnce = warnOnce;
  }

  admit(read: ReadRecords<SQSRecord>): void {
    this.#read = read;
  }

  async call(ready: SQSRecord[]): Promise<{ result: unknown; event: unknown }> {
    const event = { Records: [...ready] };
    if (!ready[0]) return { result: undefined, event };
    const messages = ready.map(messageOf);
    const handle = async (context: RecordContext): Promise<unknown> => {
      // They may have been given up during a pause.
      context.signal.throwIfAborted();
      const reason = messages.map((message) => message.reasonNotToStart()).find(Boolean);
      if (reason) throw reason;
      const { result, oddError } = await callHandler(
        this.#handler,
        undefined,
        [event, context, () => {}],
        'all',
      );
      if (oddError !== undefined) throw oddError;
      return result;
    };
    for (const message of messages) message.start();
    const host = lambdaLikeContext(ready[0]);
    const result = await observe(
      beginBatch({ all: messages, owned: new Set(messages) }, this.settings.metrics),
      () =>
        runWithinLimits(messages, this.settings, host, async (context) =>
          afterPause(messages, () => handle(context)),
        ),
    );
    return { result, event };
  }

  /** It acknowledges nothing by itself: `deleteMessages` deletes the payloads once SQS has confirmed. */
  async settle(
    outcomes: ReadonlyMap<SQSRecord, Outcome>,
    response: HandlerResponse,
  ): Promise<{ answer: SQSRecord[]; acknowledged: [] }> {
    const { postponed, release } = this.#read as ReadRecords<SQSRecord>;
    const originalOf = (copy: SQSRecord): SQSRecord => this.#originals.get(copy) as SQSRecord;
    const durationMs = performance.now() - this.#startedAt;
    if (response.kind === 'records') await this.#warnOnce(RETURNED_RECORDS);
    const kept = await Promise.all(
      this.records.map(async (record) => {
        const given = outcomes.get(record);
        const outcome = given?.error ? await this.#afterFailure(record, given) : given;
        return [outcome && this.#hooks.onOutcome(originalOf(record), { ...outcome, record, durationMs })];
      }),
    );
    void Promise.all(kept.flat()).then(release);
    return { answer: postponed.map(originalOf), acknowledged: [] };
  }

  async #afterFailure(record: SQSRecord, given: Failure): Promise<Failure> {
    const { settings } = this;
    const message = messageOf(record);
    const { retryAfterSeconds } = message;
    // One error for a whole batch must not dead-letter every record in it.
    const rules = this.records.length > 1 ? { ...settings, deadLetterQueueUrl: undefined } : settings;
    const failure =
      retryAfterSeconds === undefined
        ? await afterFailure(record, given, rules, settings.clients.queues, this.#hooks.requestSignal)
        : { ...given, retryAfterSeconds };
    if (failure.fate === 'failed') {
      this.reading.gate.fail(message.group);
      // The handler may still be at work on it.
      message.abort(failure.error);
    }
    if (!this.#read?.failures.has(record)) await reportFailure(record, failure, settings, Deadline.NONE);
    return failure;
  }
}
