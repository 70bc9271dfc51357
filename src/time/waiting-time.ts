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
