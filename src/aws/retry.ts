import { sleep } from '../time/deadline.js';

/** How often any request is tried. The SDK's own retries of a 5xx come on top. */
export const MAX_ATTEMPTS = 3;

/** The jittered pause after failed attempt number `attempt`: about 50 ms, doubling up to `maxMs`. */
export function pauseAfter(attempt: number, maxMs = 1000): number {
  return Math.min(maxMs, 50 * 2 ** (attempt - 1)) * (0.5 + Math.random() / 2);
}

/** Repeats `work` while it fails in a way that `mayRetry` accepts. */
export async function retry<Result>(
  work: () => Promise<Result>,
  mayRetry: (error: unknown) => boolean,
  signal?: AbortSignal,
): Promise<Result> {
  for (let attempt = 1; ; attempt++) {
    try {
      return await work();
    } catch (error) {
      if (attempt === MAX_ATTEMPTS || signal?.aborted || !mayRetry(error)) throw error;
      await sleep(pauseAfter(attempt), signal);
      signal?.throwIfAborted();
    }
  }
}
