import timers from 'node:timers';

/**
 * Fake timers replace the globals, and some the module's exports too. A user's test would then wait for ever for a
 * batch to be sent or a handler to start.
 */
export const realTimers: Pick<typeof timers, 'clearTimeout' | 'setImmediate' | 'setTimeout'> = {
  clearTimeout: timers.clearTimeout,
  setImmediate: timers.setImmediate,
  setTimeout: timers.setTimeout,
};

export function nextTurn(): Promise<void> {
  return new Promise<void>((resolve) => realTimers.setImmediate(resolve));
}

/** Returns a function whose callers go on together: when `count` of them wait, or the first has waited `maxWaitMs`. */
export function inGroupsOf(count: number, maxWaitMs: number): () => Promise<void> {
  const waiting: (() => void)[] = [];
  let timer: NodeJS.Timeout | undefined;
  const letGo = (): void => {
    realTimers.clearTimeout(timer);
    for (const resolve of waiting.splice(0)) resolve();
  };
  return () =>
    new Promise<void>((resolve) => {
      if (waiting.push(resolve) >= count) letGo();
      else if (waiting.length === 1) timer = realTimers.setTimeout(letGo, maxWaitMs);
    });
}
