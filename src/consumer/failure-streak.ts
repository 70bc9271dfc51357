import { BoundedMap } from '../base/bounded-map.js';

const MAX_REMEMBERED = 10_000;

/** The failures in a row of one thing that messages depend on. Times are as `performance.now()`. */
export class FailureStreak {
  length = 0;
  /** When the latest of the attempts that failed was started. */
  #lastBadStart = 0;
  /** The same for those that succeeded. */
  #lastGoodStart = 0;
  readonly #ids = new BoundedMap<string, true>(MAX_REMEMBERED);
  /** By message id. It outlasts the streak. */
  readonly #firstFailedAt = new BoundedMap<string, number>(MAX_REMEMBERED);

  /** How many different messages are in it. */
  get messages(): number {
    return this.#ids.size;
  }

  /** Whether an attempt that was started after all that failed has succeeded. One that was under way proves nothing. */
  get hasRecovered(): boolean {
    return this.#lastGoodStart >= this.#lastBadStart;
  }

  hasFailed(id: string): boolean {
    return this.#firstFailedAt.has(id);
  }

  /** Whether others have succeeded since it first failed, so that a further failure is its own. */
  isAtFault(id: string): boolean {
    return (this.#firstFailedAt.get(id) ?? Number.POSITIVE_INFINITY) < this.#lastGoodStart;
  }

  failed(id: string, startedAt: number): void {
    this.#firstFailedAt.set(id, this.#firstFailedAt.get(id) ?? performance.now());
    if (this.isAtFault(id)) return;
    this.length++;
    this.#ids.set(id, true);
    this.#lastBadStart = Math.max(this.#lastBadStart, startedAt);
  }

  succeeded(id: string, startedAt: number): void {
    this.#firstFailedAt.delete(id);
    this.#lastGoodStart = Math.max(this.#lastGoodStart, startedAt);
  }

  end(): void {
    if (this.length > 0) this.#ids.clear();
    this.length = 0;
  }
}
