import type { SQSRecord } from 'aws-lambda';
import { Postponement } from '../base/errors.js';
import { warningOf } from '../lambda/answer.js';
import { callHandler } from '../lambda/call-handler.js';
import { recordsOf } from '../lambda/classify-event.js';
import { beginBatch } from '../lambda/invocation.js';
import type { Returned } from '../lambda/read-response.js';
import { type Batch, runEvent } from '../lambda/run-event.js';
import { FifoGate } from '../message/fifo-gate.js';
import { copyRecord, messageOf } from '../message/in-flight.js';
import type { Failure } from '../message/outcome.js';
import { afterFailure } from '../processing/after-failure.js';
import type { RecordContext } from '../processing/handler.js';
import { afterPause, runWithinLimits } from '../processing/run-record.js';
import { Scheduler } from '../processing/scheduler.js';
import { reportFailure, tellOnError } from '../reading/report-failure.js';
import { observe } from '../telemetry/channels.js';
import { warnOnceFor } from '../telemetry/logging.js';
import { waitForTurn } from '../time/blocked-loop.js';
import { Deadline, sharedController } from '../time/deadline.js';
import { BatchWindow } from './batch-window.js';
import { namesNoCause, resultOf, toRunAgain } from './call-results.js';
import type { ConsumerSettings, EventHandler } from './consumer-options.js';
import type { Turns } from './turns.js';
import { lambdaLikeContext, roomForStarts, takeTurn, type Worker, type WorkerHooks } from './worker.js';

/** What is left of one batch. What does not fit in the memory budget at once is handed over in parts. */
interface Rest {
  records: SQSRecord[];
  /** The FIFO groups that failed in earlier parts. */
  failedGroups: (string | undefined)[];
  /** Ends the reading of the current part. */
  download?: AbortController;
  /** Set if the circuit breaker has kept one of them. */
  nextAttempt?: Promise<void> | undefined;
}

/** Plays Lambda to an event handler: each receive, or each window, is one invocation, and `concurrency` of them run at once. */
export function eventWorker(
  eventHandler: EventHandler,
  settings: ConsumerSettings,
  hooks: WorkerHooks,
): Worker {
  const running = new Set<Rest>();
  const { concurrency, batchSize, batchWindowSeconds } = settings;
  const { circuit, turns } = hooks;
  const handle = async (ready: SQSRecord[]): Promise<Returned> => {
    if (turns && ready.length > 0) await takeTurn(turns, scheduler, ready);
    return call(eventHandler, ready, settings, turns);
  };
  const scheduler: Scheduler<Rest> = new Scheduler<Rest>(concurrency, {
    admit: circuit && (({ records }) => circuit.admit(records[0] as SQSRecord)),
    async run(rest) {
      rest.download = sharedController();
      running.add(rest);
      try {
        await waitForTurn();
        rest.records = await runEvent(receivedBatch(handle, rest, settings, hooks), Deadline.NONE);
      } catch (error) {
        if (!(error instanceof Postponement)) throw error;
      }
      running.delete(rest);
      return rest.records.length > 0 ? { until: rest.nextAttempt ?? Promise.resolve() } : undefined;
    },
    onRoom: () => hooks.onRoom?.(),
  });
  const add = (records: SQSRecord[]): void => {
    turns?.expect(records[0] as SQSRecord);
    scheduler.add([{ records, failedGroups: [] }]);
  };
  const window = batchWindowSeconds ? new BatchWindow(batchSize, batchWindowSeconds, add) : undefined;
  return {
    scheduler,
    room: () => roomForStarts(concurrency - scheduler.width, turns) * batchSize - (window?.length ?? 0),
    take: (records) => (window ? window.add(records) : add(records)),
    flush: () => window?.flush(),
    interrupt(chosen, reason) {
      turns?.interrupt(chosen, reason);
      for (const { records, download } of running) if (records.every(chosen)) download?.abort(reason);
    },
    withdraw: (chosen) =>
      scheduler.takeWaiting(({ records }) => records.every(chosen)).flatMap(({ records }) => records),
  };
}

/** The consumer's part in `runEvent`. Its answer is the records that wait for the next part. */
function receivedBatch(
  handle: (ready: SQSRecord[]) => Promise<Returned>,
  rest: Rest,
  settings: ConsumerSettings,
  { onOutcome, requestSignal, circuit }: WorkerHooks,
): Batch<SQSRecord, SQSRecord[]> {
  const { records, failedGroups, download } = rest;
  // A new one for each part, as reading also closes it behind a record that the circuit breaker then keeps.
  const gate = new FifoGate();
  for (const group of failedGroups) gate.fail(group);
  const startedAt = performance.now();
  // The handler gets copies, which are then dropped.
  const originals = new Map(records.map((record) => [copyRecord(record), record]));
  const { handlerTimeoutMs, downloadTimeoutMs = handlerTimeoutMs && handlerTimeoutMs / 2 } = settings;
  // One error for a whole batch must not dead-letter every record in it.
  const rules = records.length > 1 ? { ...settings, deadLetterQueueUrl: undefined } : settings;

  const fail = async (record: SQSRecord, given: Failure, report?: typeof reportFailure): Promise<Failure> => {
    const message = messageOf(record);
    const { retryAfterSeconds } = message;
    const failure =
      retryAfterSeconds === undefined
        ? await afterFailure(record, given, rules, settings.clients.queues, requestSignal)
        : { ...given, retryAfterSeconds };
    if (failure.fate === 'failed') {
      failedGroups.push(message.group);
      // The handler may still be at work on it.
      message.abort(failure.error);
    }
    await report?.(record, failure, settings, Deadline.NONE);
    return failure;
  };

  return {
    records: [...originals.keys()],
    settings: { ...settings, downloadTimeoutMs },
    readOptions: { postpones: true, gate, signal: download?.signal },
    call: ({ ready }) => handle(ready),
    async settle(outcomes, response, { failures, postponed, release }) {
      const durationMs = performance.now() - startedAt;
      const warning = warningOf(response, messageOf(records[0] as SQSRecord).host);
      if (warning) await warnOnceFor(settings, settings.log)(warning);
      const copies = [...originals.keys()];
      const results = copies.flatMap((record) => resultOf(record, outcomes.get(record), durationMs));
      const { again, nextAttempt } = toRunAgain(results, circuit);
      const later = new Set([...postponed, ...again]);
      rest.nextAttempt = nextAttempt;
      const kept = await Promise.all(
        results.map(async ({ record, outcome: given, innerError }) => {
          if (later.has(record)) return [];
          const original = originals.get(record) as SQSRecord;
          const mustDecide = given.error && given === outcomes.get(record);
          // An entry point inside the handler has logged the cause and the fate, and the response adds nothing to them.
          const isLogged = innerError && (innerError === given.error || namesNoCause(response));
          const report = isLogged ? tellOnError : reportFailure;
          const outcome = mustDecide
            ? await fail(record, given, failures.has(record) ? undefined : report)
            : given;
          return [onOutcome(original, { ...outcome, record, durationMs })];
        }),
      );
      void Promise.all(kept.flat()).then(release);
      const answer = copies.filter((copy) => later.has(copy)).map((copy) => originals.get(copy) as SQSRecord);
      return { answer, acknowledged: [] };
    },
  };
}

async function call(
  eventHandler: EventHandler,
  ready: SQSRecord[],
  settings: ConsumerSettings,
  turns: Turns | undefined,
): Promise<Returned> {
  const [first] = ready;
  if (!first) return { value: undefined };
  const event = { Records: [...ready] };
  const messages = ready.map(messageOf);
  const handle = async (context: RecordContext): Promise<unknown> => {
    // They may have been given up during a pause.
    context.signal.throwIfAborted();
    const reason = messages.map((message) => message.reasonNotToStart()).find(Boolean);
    if (reason) throw reason;
    const { result, oddError } = await callHandler(
      eventHandler,
      undefined,
      [event, context, () => {}],
      'all',
    );
    if (oddError !== undefined) throw oddError;
    return result;
  };
  for (const message of messages) message.start();
  const value = await observe(beginBatch({ all: messages, owned: new Set(messages) }, settings.metrics), () =>
    runWithinLimits(messages, settings, lambdaLikeContext(first), async (context) =>
      afterPause(messages, () =>
        turns ? turns.call(messages, context.signal, () => handle(context)) : handle(context),
      ),
    ),
  );
  return { value, left: recordsOf(event), mustBeJson: true };
}
