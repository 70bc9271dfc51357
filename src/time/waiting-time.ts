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

/** Starts a countdown that stands still during waits, and returns the function that reads what is left. */
export function countdown(limitMs: number, waits: readonly Pick<WaitingTime, 'ms'>[]): () => number {
  const end = performance.now() + limitMs;
  const before = waits.map(({ ms }) => ms);
  return () =>
    end - performance.now() + Math.max(0, ...waits.map(({ ms }, index) => ms - (before[index] ?? 0)));
}
