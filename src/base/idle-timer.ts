/**
 * Calls back when nothing has happened for a while. After a long synchronous task Node runs timers before
 * it reads sockets, so the verdict waits for one more turn of I/O.
 */
export class IdleTimer {
  readonly #timer: NodeJS.Timeout;
  #verdict: NodeJS.Immediate | undefined;
  #waiting = true;

  constructor(ms: number, onIdle: () => void) {
    this.#timer = setTimeout(() => {
      if (this.#waiting) this.#verdict = setImmediate(onIdle);
    }, ms);
  }

  /** Stops counting until `restart`. */
  suspend(): void {
    this.#waiting = false;
    clearImmediate(this.#verdict);
  }

  restart(): void {
    this.#waiting = true;
    clearImmediate(this.#verdict);
    this.#timer.refresh();
  }

  stop(): void {
    this.suspend();
    clearTimeout(this.#timer);
  }
}
