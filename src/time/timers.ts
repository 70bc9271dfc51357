import timers from 'node:timers';
import { busyTime } from './deadline.js';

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

const idleMs = (): number => performance.now() - busyTime.ms;

/**
 * Calls back when nothing has happened for a while, not counting the time that the processor was busy. After a
 * pause Node runs timers before it reads sockets, so the verdict waits for one more turn of I/O.
 */
export class IdleTimer {
  readonly #ms: number;
  readonly #onIdle: () => void;
  #timer: NodeJS.Timeout | undefined;
  #verdict: NodeJS.Immediate | undefined;
  /** Absent while it does not count. */
  #since: number | undefined;
  #stopped = false;

  constructor(ms: number, onIdle: () => void) {
    this.#ms = ms;
    this.#onIdle = onIdle;
    this.restart();
  }

  /** Stops counting until `restart`. */
  suspend(): void {
    this.#since = undefined;
    clearImmediate(this.#verdict);
  }

  restart(): void {
    if (this.#stopped) return;
    clearImmediate(this.#verdict);
    this.#since = idleMs();
    this.#timer ??= setTimeout(() => this.#check(), this.#ms);
  }

  stop(): void {
    this.#stopped = true;
    this.suspend();
    clearTimeout(this.#timer);
  }

  #check(): void {
    this.#timer = undefined;
    if (this.#since === undefined) return;
    const leftMs = this.#since + this.#ms - idleMs();
    if (leftMs > 0) this.#timer = setTimeout(() => this.#check(), Math.ceil(leftMs));
    else this.#verdict = setImmediate(this.#onIdle);
  }
}
