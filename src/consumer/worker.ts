import { randomUUID } from 'node:crypto';
import type { Context, SQSRecord } from 'aws-lambda';
import { Postponement } from '../base/errors.js';
import { messageOf } from '../message/in-flight.js';
import type { ReceivedMessage } from '../message/received-message.js';
import type { AnyMiddleware, RecordHandler } from '../processing/handler.js';
import { Runner, type RunnerHooks } from '../processing/runner.js';
import type { Scheduler } from '../processing/scheduler.js';
import { memoryFor } from '../reading/limits.js';
import type { Elide } from '../telemetry/elide-bodies.js';
import { Deadline } from '../time/deadline.js';
import type { Attempt } from './attempt.js';
import type { ConsumerSettings } from './consumer-options.js';
import type { Turns } from './turns.js';

/** What runs a consumer's messages: a record handler or an event handler. */
export interface Worker {
  scheduler: Pick<Scheduler<unknown>, 'running' | 'width' | 'pause' | 'resume' | 'advance'>;
  /** How many more messages it could start now. Below 0, so many are waiting for a handler. */
  room(): number;
  /** Takes what one receive has brought. */
  take(records: SQSRecord[]): void;
  /** Waits no longer for a batch to fill. */
  flush?(): void;
  /** Puts the chosen messages that are waiting for their payloads or their turns back in line. */
  interrupt(chosen: (record: SQSRecord) => boolean, reason: Postponement): void;
  /** Takes back the chosen messages that have not started, as far as that keeps FIFO order. */
  withdraw(chosen: (record: SQSRecord) => boolean): SQSRecord[];
}

/** How a worker reaches the consumer. */
export interface WorkerHooks extends Pick<RunnerHooks, 'requestSignal' | 'onOutcome' | 'onRoom'> {
  /** Absent without `circuitBreaker`. */
  circuit: Circuit | undefined;
  /** Absent without `maxPerSecond`. */
  turns: Turns | undefined;
}

/** A worker's side of the circuit breaker. */
export interface Circuit {
  /** After `true` the record must be started. */
  admit(record: SQSRecord): boolean;
  /** Takes the attempts of one call of the handler. */
  note(attempts: readonly Attempt[]): void;
  /** After `true` the record goes back in line, and has no outcome yet. */
  keeps(record: SQSRecord, attempt: Attempt, elide?: Elide): boolean;
  /** Resolves when the kept messages may go back in line. */
  beforeNextAttempt(kept: readonly ReceivedMessage[]): Promise<void>;
}

/** Runs a record handler. */
export function recordWorker(
  handler: RecordHandler<never>,
  middleware: readonly AnyMiddleware[],
  settings: ConsumerSettings,
  hooks: WorkerHooks,
): Worker {
  const { circuit, turns } = hooks;
  const runner: Runner = new Runner(settings, middleware, handler, {
    ...hooks,
    isConsumer: true,
    rate: turns && {
      takeTurn: (record) => takeTurn(turns, runner.scheduler, [record]),
      call: (messages, signal, handle) => turns.call(messages, signal, handle),
    },
    admit: circuit?.admit,
    runsAgain:
      circuit &&
      ((record, run) => {
        const attempt = { message: messageOf(record), error: run.error, durationMs: run.durationMs };
        circuit.note([attempt]);
        const isKept = run.fate === 'failed' && circuit.keeps(run.record, attempt, run.elide);
        return isKept ? circuit.beforeNextAttempt([attempt.message]) : undefined;
      }),
    queues: settings.clients.queues,
    memory: memoryFor(settings, undefined, undefined),
    contextOf: lambdaLikeContext,
    deadline: Deadline.NONE,
  });
  const { scheduler } = runner;
  return {
    scheduler,
    // The messages of one FIFO group count as one, as they keep only one handler busy.
    room: () => roomForStarts(settings.concurrency - scheduler.width, turns),
    take(records) {
      if (turns) for (const record of records) turns.expect(record);
      scheduler.add(records);
    },
    interrupt(chosen, reason) {
      runner.interrupt(chosen, reason);
      turns?.interrupt(chosen, reason);
    },
    withdraw: (chosen) => runner.withdraw(chosen),
  };
}

export function roomForStarts(freeHandlers: number, turns: Turns | undefined): number {
  return turns ? Math.min(freeHandlers, turns.room()) : freeHandlers;
}

/** Waits for the rate limit. It comes after the download, whose length would otherwise bunch the starts. */
export async function takeTurn(
  turns: Turns,
  scheduler: { isPaused: boolean },
  records: readonly SQSRecord[],
): Promise<void> {
  if (scheduler.isPaused) throw new Postponement('The consumer is paused.');
  await turns.wait(records);
}

/** Enough of Lambda's context for Powertools and Middy. The run adds the time that is left. */
export function lambdaLikeContext({ eventSourceARN }: SQSRecord): Partial<Context> {
  return {
    awsRequestId: randomUUID(),
    functionName: eventSourceARN.split(':').at(-1),
    functionVersion: '$LATEST',
    invokedFunctionArn: '',
    memoryLimitInMB: '',
    logGroupName: '',
    logStreamName: '',
    callbackWaitsForEmptyEventLoop: false,
  };
}
