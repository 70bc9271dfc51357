/** An operation took longer than it was allowed. */
export class TimeLimitError extends Error {
  override readonly name = 'TimeLimitError';
}

interface TimeLimitOptions {
  /** Ends the work early, with its reason. */
  signal?: AbortSignal;
  /** Makes the error for running out of time. */
  reason?: () => Error;
}

const LONGEST_TIMER_MS = 2 ** 31 - 1;

/** Runs `work` and aborts it after `ms`. Rejects on time even if the work ignores its signal. */
export function withTimeLimit<Result>(
  ms: number,
  work: (signal: AbortSignal) => Promise<Result>,
  { signal, reason }: TimeLimitOptions = {},
): Promise<Result> {
  return new Promise<Result>((resolve, reject) => {
    const controller = new AbortController();
    const expire = (): void => end(reason?.() ?? new TimeLimitError(`no result within ${Math.round(ms)} ms`));
    const cancel = (): void => end(signal?.reason);
    const timer = setTimeout(expire, Math.min(Math.max(ms, 0), LONGEST_TIMER_MS));
    const cleanUp = (): void => {
      clearTimeout(timer);
      signal?.removeEventListener('abort', cancel);
    };
    const end = (error: unknown): void => {
      cleanUp();
      reject(error);
      controller.abort(error);
    };
    if (signal?.aborted) return cancel();
    if (ms <= 0) return expire();
    signal?.addEventListener('abort', cancel);
    (async () => work(controller.signal))().then(resolve, reject).finally(cleanUp);
  });
}

/** Resolves after `ms`, or as soon as the signal aborts. */
export function sleep(ms: number, signal?: AbortSignal): Promise<void> {
  return withTimeLimit(ms, () => new Promise<void>(() => {}), { signal }).catch(() => {});
}
