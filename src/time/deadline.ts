import { setMaxListeners } from 'node:events';

const LONGEST_TIMER_MS = 2 ** 31 - 1;

/** An operation took longer than it was allowed. */
export class TimeLimitError extends Error {
  override readonly name = 'TimeLimitError';
}

/** How long is left. That is asked anew each time, as waits can move a deadline. `withTimeLimit` makes a signal of it. */
export class Deadline {
  static readonly NONE: Deadline = new Deadline(() => Number.POSITIVE_INFINITY);
  declare readonly leftMs: () => number;

  constructor(leftMs: () => number) {
    this.leftMs = leftMs;
  }

  /** So long from now. It stands still during `waits`. */
  static in(ms: number, waits: readonly Pick<WaitingTime, 'ms'>[] = []): Deadline {
    const end = performance.now() + ms;
    const before = waits.map((wait) => wait.ms);
    const waitedMs = (): number => Math.max(0, ...waits.map((wait, index) => wait.ms - (before[index] ?? 0)));
    return new Deadline(() => end - performance.now() + waitedMs());
  }

  /** That of a Lambda context. Anything else has none. */
  static of(context: unknown): Deadline {
    return new Deadline(() => {
      const ms = (context as { getRemainingTimeInMillis?(): number } | null)?.getRemainingTimeInMillis?.();
      return typeof ms === 'number' && !Number.isNaN(ms) ? ms : Number.POSITIVE_INFINITY;
    });
  }

  /** Whichever of the two comes first. */
  or(other: Deadline): Deadline {
    return new Deadline(() => Math.min(this.leftMs(), other.leftMs()));
  }

  /** Calls back when no time is left, which may be at once. Returns the function that cancels that. */
  onEnd(listener: () => void): () => void {
    let timer: NodeJS.Timeout | undefined;
    const check = (): void => {
      const ms = this.leftMs();
      if (ms <= 0) listener();
      else if (Number.isFinite(ms)) timer = setTimeout(check, Math.min(ms, LONGEST_TIMER_MS));
    };
    check();
    return () => clearTimeout(timer);
  }
}

interface TimeLimitOptions {
  /** Any of these ends the work early, with its reason. */
  signal?: AbortSignal | readonly (AbortSignal | undefined)[];
  /** Makes the error for running out of time. */
  reason?: () => Error;
}

/** Runs `work` and aborts it after a time, or at a deadline. Rejects on time even if the work ignores its signal. */
export function withTimeLimit<Result>(
  limit: number | Deadline,
  work: (signal: AbortSignal) => Promise<Result>,
  { signal, reason }: TimeLimitOptions = {},
): Promise<Result> {
  return new Promise<Result>((resolve, reject) => {
    const deadline = typeof limit === 'number' ? oneTimer(limit) : limit;
    const ms = typeof limit === 'number' ? limit : limit.leftMs();
    const signals = Array.isArray(signal) ? signal : [signal];
    const controller = new AbortController();
    let cancelTimer: (() => void) | undefined;
    const cancel = (): void => end(signals.find((each) => each?.aborted)?.reason);
    const cleanUp = (): void => {
      cancelTimer?.();
      for (const each of signals) each?.removeEventListener('abort', cancel);
    };
    const end = (error: unknown): void => {
      cleanUp();
      reject(error);
      controller.abort(error);
    };
    if (signals.some((each) => each?.aborted)) return cancel();
    cancelTimer = deadline.onEnd(() =>
      end(reason?.() ?? new TimeLimitError(`no result within ${Math.round(ms)} ms`)),
    );
    if (controller.signal.aborted) return;
    for (const each of signals) each?.addEventListener('abort', cancel);
    (async () => work(controller.signal))().then(resolve, reject).finally(cleanUp);
  });
}

/** Ends when its first timer does, also under fake timers that leave the clock alone. */
function oneTimer(ms: number): Deadline {
  const readings = [ms];
  return new Deadline(() => readings.pop() ?? 0);
}

/** Resolves after `ms`, or as soon as the signal aborts. */
export function sleep(ms: number, signal?: AbortSignal): Promise<void> {
  return withTimeLimit(ms, () => new Promise<void>(() => {}), { signal }).catch(() => {});
}

/** A controller whose signal many pieces of work listen to. Node would warn at the eleventh. */
export function sharedController(): AbortController {
  const controller = new AbortController();
  setMaxListeners(0, controller.signal);
  return controller;
}

/** Adds up the time during which something waits. Waits that overlap count once. */
export class WaitingTime {
  #waits = 0;
  #since = 0;
  #pastMs = 0;

  get isWaiting(): boolean {
    return this.#waits > 0;
  }

  get ms(): number {
    return this.#pastMs + (this.#waits > 0 ? performance.now() - this.#since : 0);
  }

  /** Returns the function that ends the wait. Call that once. */
  begin(): () => void {
    if (this.#waits++ === 0) this.#since = performance.now();
    return () => {
      this.#pastMs = this.ms;
      this.#since = performance.now();
      this.#waits--;
    };
  }

  during<Result>(wait: Promise<Result>): Promise<Result> {
    return wait.finally(this.begin());
  }
}

/** The rest counts as waiting, so that a process which is never idle still gives up, at ten times the limit. */
const EXCUSED_SHARE = 0.9;

/**
 * The time during which this thread ran code, or was held back from running it, as a small Lambda function is for
 * 93% of the time. No server is to blame for that. It fits where a `WaitingTime` does.
 */
export const busyTime: { readonly ms: number } = {
  get ms(): number {
    // Fake timers replace the method.
    return (performance.eventLoopUtilization?.()?.active ?? 0) * EXCUSED_SHARE;
  },
};
