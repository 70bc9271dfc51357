/** One user's share of a budget. */
export interface Lease {
  /** What it holds, or what it was last refused. */
  readonly wanted: number;
  /** Grows the share to at least `size`. False if there is no room, or if it is new and others are waiting. */
  grow(size: number): boolean;
  /** Waits its turn for `size`. It gives back what it holds first, or two that wait could block each other. */
  waitFor(size: number, signal: AbortSignal): Promise<void>;
  /** Gives back all but `size`. */
  shrink(size: number): void;
}

/** Shares out a limited amount, such as bytes of memory or sockets: first come, first served. */
export class Budget {
  declare readonly total: number;
  /** What one user may have while nobody else has any. It can be more than the total. */
  declare readonly largest: number;
  /** Called when someone has to wait, to give back what was taken ahead of need. */
  readonly onShortage = new Set<() => void>();
  #free: number;
  /** In order of arrival. Each takes its share if it can. */
  readonly #waiting = new Set<() => boolean>();

  constructor(total: number, largest: number = total) {
    this.total = total;
    this.largest = largest;
    this.#free = total;
  }

  get isShort(): boolean {
    return this.#waiting.size > 0;
  }

  lease(): Lease {
    let held = 0;
    const take = (size: number): boolean => {
      const room = this.#free + held;
      if (size > (room === this.total ? this.largest : room)) return false;
      this.#free -= size - held;
      held = size;
      return true;
    };
    const lease = {
      wanted: 0,
      grow: (size: number): boolean => {
        lease.wanted = size;
        return size <= held || ((held > 0 || !this.isShort) && take(size));
      },
      waitFor: (size: number, signal: AbortSignal): Promise<void> => {
        lease.shrink(0);
        return lease.grow(size) ? Promise.resolve() : this.#wait(() => take(size), signal);
      },
      shrink: (size: number): void => {
        if (size < held && take(size)) this.#serve();
      },
    };
    return lease;
  }

  #wait(take: () => boolean, signal: AbortSignal): Promise<void> {
    return new Promise<void>((resolve, reject) => {
      signal.throwIfAborted();
      const waiter = (): boolean => {
        if (!take()) return false;
        signal.removeEventListener('abort', leave);
        resolve();
        return true;
      };
      const leave = (): void => {
        this.#waiting.delete(waiter);
        reject(signal.reason);
        this.#serve();
      };
      signal.addEventListener('abort', leave);
      this.#waiting.add(waiter);
      for (const giveBack of this.onShortage) giveBack();
    });
  }

  #serve(): void {
    for (const waiter of this.#waiting) {
      if (!waiter()) return;
      this.#waiting.delete(waiter);
    }
  }
}
