// A clock on which work takes no time. It moves only when this process has nothing left to do, so neither a slow
// machine nor a stall can end a time limit early, and a wait takes about a twentieth of its time. The library, the
// SDK, the fault proxy and fauxqs all read it. Another process does not, and to this clock a wait for one looks like
// having nothing to do: a test that starts a process needs the real clock.
import { AsyncResource } from 'node:async_hooks';
import nodeTimers from 'node:timers';
import { setTimeout as realSleep } from 'node:timers/promises';
import { Gzip } from 'node:zlib';
import { realTimers } from '../../src/time/timers.js';

/** Bounds what a brief wait for the kernel can cost. */
const LONGEST_STEP_MS = 25;
/** So that a later event has a later time. */
const READING_MS = 0.0001;

const { setImmediate: realImmediate, setInterval: realInterval, clearTimeout: realClear } = nodeTimers;
const realDate = Date;

class SimulatedClock {
  readonly #timers = new Set();
  readonly #zlibStreams = new Set();
  readonly #restores = [];
  #now = performance.now();
  #dateOffset = 0;
  #busyMs = 0;

  install() {
    const date = () => Math.floor(this.#now + this.#dateOffset);
    const setTimeout = (callback, ms, ...args) => this.#schedule(() => callback(...args), ms, false);
    const setInterval = (callback, ms, ...args) => this.#schedule(() => callback(...args), ms, true);
    const clearTimeout = (timer) => void (this.#timers.delete(timer) || realClear(timer));
    const SimulatedDate = new Proxy(realDate, {
      construct: (target, args, made) => Reflect.construct(target, args.length > 0 ? args : [date()], made),
      get: (target, name) => (name === 'now' ? date : target[name]),
    });
    this.#replace(globalThis, {
      Date: SimulatedDate,
      setTimeout,
      setInterval,
      clearTimeout,
      clearInterval: clearTimeout,
    });
    this.#replace(realTimers, { setTimeout, clearTimeout });
    this.#replace(performance, {
      now: () => (this.#now += READING_MS),
      eventLoopUtilization: () => ({ active: this.#busyMs }),
    });
    this.#watchZlib();
    this.resetDate();

    // Node counts idle time only while no socket, immediate or timer is ready.
    let idleBefore = performance.nodeTiming.idleTime;
    const driver = realInterval(() => {
      const { idleTime } = performance.nodeTiming;
      if (idleTime > idleBefore && !this.#waitsForThread()) this.#step();
      idleBefore = idleTime;
    }, 1);
    this.#restores.push(() => realClear(driver));
  }

  uninstall() {
    for (const restore of this.#restores.splice(0)) restore();
    this.#timers.clear();
  }

  /** The SDK repeats a refused request when its date is five minutes from the one in the answer. */
  resetDate() {
    this.#dateOffset = realDate.now() - this.#now;
  }

  block(ms) {
    this.#busyMs += ms;
    this.#moveTo(this.#now + ms);
  }

  /** Node lists the files and names that its threads work on, but not the streams. */
  #watchZlib() {
    let base = Gzip.prototype;
    while (!Object.hasOwn(base, '_transform')) base = Object.getPrototypeOf(base);
    const [streams, transform] = [this.#zlibStreams, base._transform];
    this.#replace(base, {
      _transform(chunk, encoding, done) {
        streams.add(this);
        transform.call(this, chunk, encoding, (...result) => {
          streams.delete(this);
          done(...result);
        });
      },
    });
  }

  #waitsForThread() {
    const isWorking = (stream) => !stream.destroyed && stream.readableLength < stream.readableHighWaterMark;
    return (
      [...this.#zlibStreams].some(isWorking) ||
      process.getActiveResourcesInfo().some((name) => /^(FSReq|CloseReq|GetAddrInfo)/.test(name))
    );
  }

  #step() {
    let next = this.#now + LONGEST_STEP_MS;
    for (const { dueAt } of this.#timers) next = Math.min(next, dueAt);
    this.#moveTo(Math.max(next, this.#now));
  }

  #moveTo(time) {
    this.#now = time;
    const due = [...this.#timers].filter(({ dueAt }) => dueAt <= time).sort((a, b) => a.dueAt - b.dueAt);
    // An immediate for each, so that promises settle between timers, as they do in Node.
    for (const timer of due) realImmediate(timer.fireIfDue);
  }

  #schedule(callback, ms, repeats) {
    const timer = {
      ref: () => timer,
      unref: () => timer,
      refresh: () => {
        timer.dueAt = this.#now + (ms >= 1 && ms < 2 ** 31 ? ms : 1);
        this.#timers.add(timer);
        return timer;
      },
      fireIfDue: AsyncResource.bind(() => {
        if (timer.dueAt > this.#now || !this.#timers.delete(timer)) return;
        if (repeats) timer.refresh();
        callback();
      }),
    };
    return timer.refresh();
  }

  #replace(owner, values) {
    for (const [name, value] of Object.entries(values)) {
      const before = Object.getOwnPropertyDescriptor(owner, name);
      Object.defineProperty(owner, name, { value, configurable: true, writable: true });
      this.#restores.push(() => (before ? Object.defineProperty(owner, name, before) : delete owner[name]));
    }
  }
}

let simulated: SimulatedClock | undefined;

/** Replaces this process's clock and timers, until `stop` drops the timers that are left. */
export function startSimulatedClock() {
  const clock = new SimulatedClock();
  clock.install();
  simulated = clock;
  return {
    resetDate: () => clock.resetDate(),
    stop() {
      clock.uninstall();
      simulated = undefined;
    },
  };
}

/** Waits on the simulated clock if there is one, and else on the real one. Jest's fake timers do not hold it up. */
export function sleep(ms, value) {
  return simulated
    ? new Promise((resolve) => realTimers.setTimeout(resolve, ms, value))
    : realSleep(ms, value);
}

/** Blocks the event loop, as code that computes does. */
export function block(ms) {
  if (simulated) simulated.block(ms);
  else Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);
}
