import type { SQSRecord } from 'aws-lambda';
import { isError, toError } from '../base/errors.js';
import { isPostponement } from '../base/postponement.js';
import { inOrderOf } from '../lambda/handler-failures.js';
import { beginBatch } from '../lambda/observe-batch.js';
import { failedIds } from '../lambda/response.js';
import { callHandler } from '../lambda/wrapper.js';
import { FifoGate } from '../message/fifo-gate.js';
import { lendRecords } from '../message/lent-records.js';
import { copyRecord, messageOf } from '../message/tracked-records.js';
import { afterFailure } from '../processing/after-failure.js';
import type { RecordContext } from '../processing/handler.js';
import { afterPause, runWithinLimits } from '../processing/run-record.js';
import type { Outcome } from '../processing/runner.js';
import { Scheduler } from '../processing/scheduler.js';
import { readBatch } from '../reading/read-batch.js';
import { reportFailure } from '../reading/report-failure.js';
import { observe } from '../telemetry/channels.js';
import { elideBodiesOf } from '../telemetry/elide-bodies.js';
import { waitForTurn } from '../time/blocked-loop.js';
import { sharedController } from '../time/signals.js';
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
  const scheduler = new Scheduler<Rest>(settings.concurrency, {
    async run(rest) {
      rest.reading = sharedController();
      running.add(rest);
      try {
        await waitForTurn();
        rest.records = await invoke(eventHandler, rest, settings, hooks);
      } catch (error) {
        if (!isPostponement(error)) throw error;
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

/** Gives each record its outcome, apart from those that it returns. The handler gets copies, which are then dropped. */
async function invoke(
  eventHandler: EventHandler,
  { records, gate, reading }: Rest,
  settings: ConsumerSettings,
  { onOutcome, requestSignal }: WorkerHooks,
): Promise<SQSRecord[]> {
  const startedAt = performance.now();
  const originals = new Map(records.map((record) => [copyRecord(record), record]));
  const { handlerTimeoutMs, downloadTimeoutMs = handlerTimeoutMs && handlerTimeoutMs / 2 } = settings;
  const read = await readBatch(
    [...originals.keys()],
    { ...settings, downloadTimeoutMs },
    { postpones: true, gate, signal: reading?.signal },
  );
  const elide = elideBodiesOf(read.ready);
  const { failed, thrown } = await call(eventHandler, read.ready, records, settings);
  const durationMs = performance.now() - startedAt;

  const outcomeOf = async (record: SQSRecord): Promise<Outcome> => {
    const { id, group, retryAfterSeconds } = messageOf(record);
    const readError = read.withheld.get(record) ?? read.dropped.get(record);
    if (!readError && !failed.has(id)) return { record, durationMs, fate: 'succeeded', result: undefined };
    const error = readError ?? thrown ?? new Error('The event handler reported the record as failed.');
    // One error for a whole batch must not dead-letter every record in it.
    const isCollective = isError(error, 'NonRetryableError') && records.length > 1;
    const rules = isCollective ? { ...settings, deadLetterQueueUrl: undefined } : settings;
    const failure =
      retryAfterSeconds === undefined
        ? await afterFailure(record, error, rules, settings.clients.queues, requestSignal, elide)
        : { fate: 'failed' as const, error, retryAfterSeconds };
    if (failure.fate === 'failed') {
      gate.fail(group);
      // The handler may still be at work on it.
      messageOf(record).abort(error);
    }
    if (!readError)
      await reportFailure(failure.fate, error, record, settings, Number.POSITIVE_INFINITY, elide);
    return { record, durationMs, ...failure };
  };
  const kept = await Promise.all(
    [...originals]
      .filter(([copy]) => !read.postponed.includes(copy))
      .map(async ([copy, record]) => [onOutcome(record, await outcomeOf(copy))]),
  );
  void Promise.all(kept.flat()).then(read.release);
  return read.postponed.map((copy) => originals.get(copy) as SQSRecord);
}

/** The consumer owns the messages, so no entry point inside the handler deletes a payload. */
async function call(
  eventHandler: EventHandler,
  Records: SQSRecord[],
  received: SQSRecord[],
  settings: ConsumerSettings,
): Promise<{ failed: Set<string>; thrown?: Error }> {
  const [first] = Records;
  if (!first) return { failed: new Set() };
  const messages = Records.map(messageOf);
  const idOf = (record: SQSRecord): string => messageOf(record).id;
  try {
    for (const message of messages) message.start();
    const operation = beginBatch({ all: messages, owned: new Set(messages) }, settings.metrics);
    const event = { Records: [...Records] };
    const handle = (context: RecordContext): unknown => {
      // They may have been given up during a pause.
      context.signal.throwIfAborted();
      const reason = messages.map((message) => message.reasonNotToStart()).find(Boolean);
      if (reason) throw reason;
      return callHandler(eventHandler, undefined, [event, context, () => {}]);
    };
    const response = await observe(operation, () =>
      runWithinLimits(messages, settings, lambdaLikeContext(first), (context) =>
        lendRecords(Records, async () => afterPause(messages, () => handle(context))),
      ),
    );
    return {
      failed: failedIds(response, { all: received.map(idOf), handled: inOrderOf(event, Records).map(idOf) }),
    };
  } catch (error) {
    return { failed: new Set(Records.map(idOf)), thrown: toError(error) };
  }
}
