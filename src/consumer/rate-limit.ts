/** A timer is late by about this much, which the next start may make up for. */
const LATENESS_MS = 5;
/** How far ahead starts are received for. */
const AHEAD_MS = 1000;

/** Spaces starts evenly, in the order in which they were asked for. The members of a group can share one. */
export class RateLimit {
  readonly #intervalMs: number;
  readonly #waiting = new Set<() => void>();
  readonly #callsPerWindow: number;
  readonly #windowMs: number;
  /** When the handler was called, within the last window. */
  readonly #calls: number[] = [];
  #nextAt = Number.NEGATIVE_INFINITY;
  #timer: NodeJS.Timeout | undefined;

  constructor(perSecond: number) {
    // Stretched, so that no second has more starts even where lateness is made up for.
    this.#intervalMs = (1000 + LATENESS_MS) / perSecond;
    this.#callsPerWindow = Math.ceil(perSecond);
    // A millisecond more, for clocks that count whole ones.
    this.#windowMs = (this.#callsPerWindow / perSecond) * 1000 + 1;
  }

  /** How long until a start is near enough to be received for. */
  get msUntilNear(): number {
    return Math.max(0, this.#nextAt - performance.now()) - AHEAD_MS;
  }

  /** How many starts are that near. */
  get nearStarts(): number {
    return Math.max(0, Math.ceil(-this.msUntilNear / this.#intervalMs));
  }

  /** Calls `start` at its turn, which may be at once. */
  add(start: () => void): void {
    this.#waiting.add(start);
    if (!this.#timer) this.#serve();
  }

  remove(start: () => void): void {
    this.#waiting.delete(start);
    if (this.#waiting.size > 0) return;
    clearTimeout(this.#timer);
    this.#timer = undefined;
  }

  /** Counts a call of the handler and gives 0, or gives how long it has to wait. Starts that were held up can bunch. */
  claimCall(): number {
    const now = performance.now();
    const leftMs = (): number => (this.#calls[0] ?? now) + this.#windowMs - now;
    while (leftMs() <= 0) this.#calls.shift();
    if (this.#calls.length >= this.#callsPerWindow) return leftMs();
    this.#calls.push(now);
    return 0;
  }

  #serve(): void {
    this.#timer = undefined;
    for (const start of this.#waiting) {
      const now = performance.now();
      if (now < this.#nextAt) {
        this.#timer = setTimeout(() => this.#serve(), Math.ceil(this.#nextAt - now));
        return;
      }
      this.#nextAt = Math.max(this.#nextAt, now - LATENESS_MS) + this.#intervalMs;
      this.#waiting.delete(start);
      start();
    }
  }
}
