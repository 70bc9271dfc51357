/** How many records of a running FIFO group are fetched ahead. */
const LOOKAHEAD = 2;

/** What the scheduler does with its items. */
export interface Work<Item> {
  /** Items of one group run one after another. `undefined` where order does not matter. */
  groupOf?(item: Item): string | undefined;
  /** Its turn is near. May be called more than once. */
  prepare?(item: Item): void;
  /** Asked just before each start. An item that is refused waits, and is asked again at `advance`. */
  admit?: ((item: Item) => boolean) | undefined;
  /** Must not reject. To be run again after `until`, an item gives up its slot and keeps its place in its group. */
  run(item: Item): Promise<{ until: Promise<void> } | undefined>;
  /** Fewer items could be running than before. */
  onRoom?(): void;
}

/** Items that run one after another. */
interface Sequence<Item> {
  group: string | undefined;
  waiting: Item[];
}

/** Runs up to `concurrency` items at once: FIFO groups side by side, each in order. */
export class Scheduler<Item> {
  readonly #concurrency: number;
  readonly #work: Work<Item>;
  readonly #byGroup = new Map<string | undefined, Sequence<Item>>();
  /** Waiting for a free slot, in order of arrival. */
  readonly #ready = new Set<Sequence<Item>>();
  readonly #running = new Set<Sequence<Item>>();
  readonly #postponed = new Set<Sequence<Item>>();
  #paused = false;

  constructor(concurrency: number, work: Work<Item>) {
    this.#concurrency = concurrency;
    this.#work = work;
  }

  /** How many items could be running at once, were there no limit. */
  get width(): number {
    return this.#running.size + this.#ready.size;
  }

  get running(): number {
    return this.#running.size;
  }

  get isPaused(): boolean {
    return this.#paused;
  }

  add(items: readonly Item[]): void {
    for (const item of items) {
      const group = this.#work.groupOf?.(item);
      const known = this.#byGroup.get(group);
      const sequence = known ?? { group, waiting: [] };
      sequence.waiting.push(item);
      if (known) continue;
      this.#ready.add(sequence);
      if (group !== undefined) this.#byGroup.set(group, sequence);
    }
    this.advance();
  }

  /** Starts nothing until `resume`. */
  pause(): void {
    this.#paused = true;
  }

  resume(): void {
    this.#paused = false;
    this.advance();
  }

  /** Takes out the chosen items of those that wait behind the running one of a group. */
  takeFollowers(group: string | undefined, chosen: (item: Item) => boolean): Item[] {
    const sequence = this.#byGroup.get(group);
    if (!sequence) return [];
    const followers = sequence.waiting.filter(chosen);
    sequence.waiting = sequence.waiting.filter((item) => !chosen(item));
    return followers;
  }

  /** Takes out the chosen items that have not started. Those of a group go together or not at all. */
  takeWaiting(chosen: (item: Item) => boolean): Item[] {
    return [...this.#running, ...this.#postponed, ...this.#ready].flatMap((sequence) => {
      if (!sequence.waiting.every(chosen)) return [];
      if (this.#ready.delete(sequence) || this.#postponed.delete(sequence))
        this.#byGroup.delete(sequence.group);
      return sequence.waiting.splice(0);
    });
  }

  /** Starts what can be started. */
  advance(): void {
    let isHeldBack = false;
    for (const sequence of this.#ready) {
      if (this.#paused || this.#running.size === this.#concurrency) break;
      if (!this.#admits(sequence)) {
        isHeldBack = true;
        continue;
      }
      this.#ready.delete(sequence);
      this.#running.add(sequence);
      void this.#run(sequence);
    }
    let count = 0;
    for (const { waiting } of this.#ready) {
      if (this.#paused || isHeldBack || count++ === this.#concurrency) break;
      this.#work.prepare?.(waiting[0] as Item);
    }
  }

  #admits({ waiting }: Sequence<Item>): boolean {
    return this.#work.admit?.(waiting[0] as Item) ?? true;
  }

  async #run(sequence: Sequence<Item>): Promise<void> {
    let postponed: { until: Promise<void> } | undefined;
    do {
      // In this order, so that the downloads start in the order of need.
      for (const near of sequence.waiting.slice(0, 1 + LOOKAHEAD)) this.#work.prepare?.(near);
      const item = sequence.waiting.shift() as Item;
      postponed = await this.#work.run(item);
      if (postponed) sequence.waiting.unshift(item);
    } while (!this.#paused && !postponed && sequence.waiting.length > 0 && this.#admits(sequence));
    this.#running.delete(sequence);
    if (sequence.waiting.length === 0) this.#byGroup.delete(sequence.group);
    else (postponed ? this.#postponed : this.#ready).add(sequence);
    void postponed?.until.then(() => {
      if (this.#postponed.delete(sequence)) this.#ready.add(sequence);
      this.advance();
    });
    this.advance();
    this.#work.onRoom?.();
  }
}
