/** How many records of a running FIFO group are fetched ahead. */
const LOOKAHEAD = 2;

/** One record's work, as the scheduler sees it. */
export interface Task {
  /** Tasks of one group run one after another. `undefined` where order does not matter. */
  group: string | undefined;
  /** Its turn is near. May be called more than once. */
  prepare(): void;
  /** Must not reject. */
  run(): Promise<void>;
}

interface Lane<Item> {
  group: string | undefined;
  waiting: Item[];
}

/** Runs up to `concurrency` tasks at once: FIFO groups side by side, each in order. */
export class Scheduler<Item extends Task> {
  readonly #concurrency: number;
  readonly #onLaneEnded: () => void;
  readonly #byGroup = new Map<string, Lane<Item>>();
  /** Lanes that wait for a free slot, in order of arrival. */
  readonly #ready = new Set<Lane<Item>>();
  readonly #running = new Set<Lane<Item>>();

  constructor(concurrency: number, onLaneEnded: () => void = () => {}) {
    this.#concurrency = concurrency;
    this.#onLaneEnded = onLaneEnded;
  }

  /** How many tasks could be running at once, were there no limit. */
  get width(): number {
    return this.#running.size + this.#ready.size;
  }

  get running(): number {
    return this.#running.size;
  }

  add(tasks: readonly Item[]): void {
    for (const task of tasks) {
      const { group } = task;
      const known = group === undefined ? undefined : this.#byGroup.get(group);
      const lane = known ?? { group, waiting: [] };
      lane.waiting.push(task);
      if (known) continue;
      this.#ready.add(lane);
      if (group !== undefined) this.#byGroup.set(group, lane);
    }
    this.#advance();
  }

  /** Takes out the tasks that wait behind the running one of a group. */
  takeFollowers(group: string | undefined): Item[] {
    return (group === undefined ? undefined : this.#byGroup.get(group))?.waiting.splice(0) ?? [];
  }

  /** Takes out every task that has not started. */
  takeWaiting(): Item[] {
    const tasks = [...this.#running, ...this.#ready].flatMap(({ waiting }) => waiting.splice(0));
    for (const { group } of this.#ready) if (group !== undefined) this.#byGroup.delete(group);
    this.#ready.clear();
    return tasks;
  }

  #advance(): void {
    for (const lane of this.#ready) {
      if (this.#running.size === this.#concurrency) break;
      this.#ready.delete(lane);
      this.#running.add(lane);
      void this.#work(lane);
    }
    let count = 0;
    for (const { waiting } of this.#ready) {
      if (count++ === this.#concurrency) break;
      waiting[0]?.prepare();
    }
  }

  async #work(lane: Lane<Item>): Promise<void> {
    for (let task = lane.waiting.shift(); task; task = lane.waiting.shift()) {
      // In this order, so that the downloads start in the order of need.
      for (const near of [task, ...lane.waiting.slice(0, LOOKAHEAD)]) near.prepare();
      await task.run();
    }
    this.#running.delete(lane);
    if (lane.group !== undefined) this.#byGroup.delete(lane.group);
    this.#advance();
    this.#onLaneEnded();
  }
}
