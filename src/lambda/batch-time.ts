import { UnfinishedRecordError } from '../base/errors.js';
import type { ReceivedMessage } from '../message/received-message.js';
import { Deadline, sharedController } from '../time/deadline.js';

/** Kept back from the handlers for back-off, deletion and the response. */
export const WRAP_UP_MS = 1000;

/** Shares an invocation's time between its record handlers and what follows them. */
export class BatchTime {
  readonly wrapUpMs: number;
  /** Ends the handlers. */
  readonly work: AbortSignal;
  /** Ends the requests to SQS, a little later. */
  readonly requests: AbortSignal;
  readonly #deadline: Deadline;
  readonly #minRecordTimeMs: number | undefined;
  readonly #timers: (() => void)[] = [];
  #successes = 0;
  #successMs = 0;

  constructor(deadline: Deadline, messages: readonly ReceivedMessage[], minRecordTimeMs: number | undefined) {
    const totalMs = deadline.leftMs();
    // Lambda's deadline is fixed, but a consumer's does not count waiting.
    const waits = messages.flatMap(({ isHeldByConsumer, waiting }) => (isHeldByConsumer ? waiting : []));
    const signalAfter = (ms: number): AbortSignal => {
      const controller = sharedController();
      this.#timers.push(Deadline.in(ms, waits).onEnd(() => controller.abort(outOfTime('was given up'))));
      return controller.signal;
    };
    this.wrapUpMs = Math.min(WRAP_UP_MS, totalMs / 2);
    this.work = signalAfter(totalMs - this.wrapUpMs);
    this.requests = signalAfter(totalMs - this.wrapUpMs / 2);
    this.#deadline = deadline;
    this.#minRecordTimeMs = minRecordTimeMs;
  }

  reasonNotToStart({ receive, hiddenMs }: ReceivedMessage): Error | undefined {
    const neededMs = this.#minRecordTimeMs ?? this.#successMs / (this.#successes || 1);
    // The records that are done are acknowledged only when the whole batch is, and must still be hidden then.
    const leftMs = Math.min(
      this.#deadline.leftMs() - this.wrapUpMs,
      receive?.hasFixedTimeout && this.#successes > 0 ? hiddenMs : Number.POSITIVE_INFINITY,
    );
    return this.work.aborted || leftMs <= neededMs ? outOfTime('was not started') : undefined;
  }

  noteSuccess(durationMs: number): void {
    this.#successes++;
    this.#successMs += durationMs;
  }

  stop(): void {
    for (const cancel of this.#timers) cancel();
  }
}

export function outOfTime(what: string): UnfinishedRecordError {
  return new UnfinishedRecordError(
    'OUT_OF_TIME',
    `The record ${what} because the invocation is near its end. Raise the timeout or lower the batch size.`,
  );
}
