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
