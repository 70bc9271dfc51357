/** One record's share of a budget. */
export interface Lease {
  /** Grows the share to at least `bytes`. False if the budget has no room. */
  grow(bytes: number): boolean;
  /** Gives back all but `bytes`. */
  shrink(bytes: number): void;
}

/** Bounds the payload bytes that are held at once. */
export class MemoryBudget {
  #free: number;
  readonly #waiting = new Set<() => void>();

  constructor(bytes: number) {
    this.#free = bytes;
  }

  lease(): Lease {
    let held = 0;
    return {
      grow: (bytes) => {
        if (bytes - held > this.#free) return false;
        this.#free -= Math.max(0, bytes - held);
        held = Math.max(held, bytes);
        return true;
      },
      shrink: (bytes) => {
        if (bytes >= held) return;
        this.#free += held - bytes;
        held = bytes;
        for (const tryAgain of this.#waiting) tryAgain();
      },
    };
  }

  /** Waits until the lease can grow to `bytes`. It must hold nothing meanwhile, or two waiters could deadlock. */
  waitToGrow(lease: Lease, bytes: number, signal: AbortSignal): Promise<void> {
    return new Promise<void>((resolve, reject) => {
      const tryAgain = (): void => {
        if (!signal.aborted && !lease.grow(bytes)) return;
        this.#waiting.delete(tryAgain);
        signal.removeEventListener('abort', tryAgain);
        if (signal.aborted) reject(signal.reason);
        else resolve();
      };
      this.#waiting.add(tryAgain);
      signal.addEventListener('abort', tryAgain);
      tryAgain();
    });
  }
}
