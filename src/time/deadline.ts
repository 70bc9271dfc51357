/** An operation took longer than it was allowed. */
export class TimeLimitError extends Error {
  override readonly name = 'TimeLimitError';
}

interface TimeLimitOptions {
  /** Any of these ends the work early, with its reason. */
  signal?: AbortSignal | readonly (AbortSignal | undefined)[];
  /** Makes the error for running out of time. */
  reason?: () => Error;
}

const LONGEST_TIMER_MS = 2 ** 31 - 1;

/**
 * Runs `work` and aborts it after a time, or when a function says that no time is left. Rejects on time even
 * if the work ignores its signal.
 */
export function withTimeLimit<Result>(
  limit: number | (() => number),
  work: (signal: AbortSignal) => Promise<Result>,
  { signal, reason }: TimeLimitOptions = {},
): Promise<Result> {
  return new Promise<Result>((resolve, reject) => {
    const ms = typeof limit === 'number' ? limit : limit();
    const signals = Array.isArray(signal) ? signal : [signal];
    const controller = new AbortController();
    let timer: NodeJS.Timeout | undefined;
    const countDown = (leftMs: number): void => {
      if (leftMs <= 0) end(reason?.() ?? new TimeLimitError(`no result within ${Math.round(ms)} ms`));
      else timer = setTimeout(recount, Math.min(leftMs, LONGEST_TIMER_MS));
    };
    const recount = (): void => countDown(typeof limit === 'number' ? 0 : limit());
    const cancel = (): void => end(signals.find((each) => each?.aborted)?.reason);
    const cleanUp = (): void => {
      clearTimeout(timer);
      for (const each of signals) each?.removeEventListener('abort', cancel);
    };
    const end = (error: unknown): void => {
      cleanUp();
      reject(error);
      controller.abort(error);
    };
    if (signals.some((each) => each?.aborted)) return cancel();
    countDown(ms);
    if (ms <= 0) return;
    for (const each of signals) each?.addEventListener('abort', cancel);
    (async () => work(controller.signal))().then(resolve, reject).finally(cleanUp);
  });
}

/** Resolves after `ms`, or as soon as the signal aborts. */
export function sleep(ms: number, signal?: AbortSignal): Promise<void> {
  return withTimeLimit(ms, () => new Promise<void>(() => {}), { signal }).catch(() => {});
}
