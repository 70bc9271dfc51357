import { realTimers } from './timers.js';

/** The most entries that SQS, SNS and EventBridge take in one request. */
export const MAX_ENTRIES = 10;

export interface BatcherOptions<Item, Result> {
  /** Makes one request and gives a result for each item. Must not reject. */
  send(items: Item[]): Promise<Result[]>;
  concurrency: number;
  /** How long a request that is not full waits for more. */
  lingerMs: number;
  /** Whether more items can be expected. Default: always. */
  mayGrow?(): boolean;
  /** The share of a request that an item takes up, where 1 is all of it. Default: none. */
  shareOf?(item: Item): number;
  /** How many entries an item stands for. Default 1. */
  countOf?(item: Item): number;
}

interface Waiting<Item, Result> {
  item: Item;
  resolve(result: Result): void;
}

/** Packs items into requests, in the order of arrival. */
export class Batcher<Item, Result> {
  readonly #options: BatcherOptions<Item, Result>;
  readonly #queue: Waiting<Item, Result>[] = [];
  #requests = 0;
  /** How many items, from the front, have lingered long enough. */
  #due = 0;
  #linger: NodeJS.Timeout | undefined;
  #review: NodeJS.Immediate | undefined;

  constructor(options: BatcherOptions<Item, Result>) {
    this.#options = options;
  }

  /** An item that `hasLingered` elsewhere does not linger again. */
  add(item: Item, hasLingered = false): Promise<Result> {
    return new Promise<Result>((resolve) => {
      this.#queue.push({ item, resolve });
      if (hasLingered) this.#due = this.#queue.length;
      this.review();
    });
  }

  /** Sends what is ready, once the items that arrive in this turn of the event loop have joined. */
  review(): void {
    if (this.#queue.length === 0) return;
    this.#review ??= realTimers.setImmediate(() => {
      this.#review = undefined;
      this.#drain();
    });
  }

  #drain(): void {
    const { concurrency, lingerMs, mayGrow } = this.#options;
    while (this.#queue.length > 0 && this.#requests < concurrency) {
      const { count, full } = this.#nextRequest();
      if (!full && this.#due === 0 && (mayGrow?.() ?? true)) {
        this.#linger ??= realTimers.setTimeout(() => {
          this.#linger = undefined;
          this.#due = this.#queue.length;
          this.#drain();
        }, lingerMs);
        return;
      }
      realTimers.clearTimeout(this.#linger);
      this.#linger = undefined;
      this.#due = Math.max(0, this.#due - count);
      void this.#send(this.#queue.splice(0, count));
    }
  }

  #nextRequest(): { count: number; full: boolean } {
    let count = 0;
    let entries = 0;
    let share = 0;
    for (const { item } of this.#queue) {
      share += this.#options.shareOf?.(item) ?? 0;
      entries += this.#options.countOf?.(item) ?? 1;
      if (share > 1 || entries > MAX_ENTRIES) return { count: Math.max(count, 1), full: true };
      count++;
      if (entries === MAX_ENTRIES) return { count, full: true };
    }
    return { count, full: false };
  }

  async #send(batch: Waiting<Item, Result>[]): Promise<void> {
    this.#requests++;
    const results = await this.#options.send(batch.map(({ item }) => item));
    this.#requests--;
    for (const [index, { resolve }] of batch.entries()) resolve(results[index] as Result);
    this.review();
  }
}
