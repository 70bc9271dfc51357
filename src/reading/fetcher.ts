import { withTimeLimit } from '../base/time-limit.js';
import { type Claim, needsReading, payloadError } from '../message/claim.js';
import type { SizeLimits } from './limits.js';
import type { Apply } from './load.js';
import { type Lease, MemoryBudget } from './memory-budget.js';
import { isOverBudget } from './read-batch.js';
import type { ReadSettings } from './read-options.js';

interface Download {
  outcome: Promise<Apply | Error>;
  lease: Lease;
  controller: AbortController;
  /** The size at which the budget turned it down. */
  refusedBytes: number;
}

/** Fetches payloads at their turn or just ahead of it, within one memory budget. */
export class Fetcher {
  readonly #settings: ReadSettings;
  readonly #limits: SizeLimits;
  readonly #timeMs: () => number;
  readonly #budget: MemoryBudget;
  readonly #ahead = new Map<Claim, Download>();
  readonly #current = new Map<Claim, Download>();
  #waitingForRoom = 0;

  /** `timeMs` gives the time for a download that starts now. */
  constructor(settings: ReadSettings, limits: SizeLimits, timeMs: () => number) {
    this.#settings = settings;
    this.#limits = limits;
    this.#timeMs = timeMs;
    this.#budget = new MemoryBudget(limits.batchBytes);
  }

  prefetch(claim: Claim): void {
    if (!claim.finding?.pointer || this.#settings.lazy || this.#waitingForRoom > 0) return;
    if (!this.#ahead.has(claim)) this.#ahead.set(claim, this.#start(claim, this.#budget.lease()));
  }

  /** The payload of a record whose turn has come. It waits for memory where a prefetch would give up. */
  async fetch(claim: Claim, signal: AbortSignal): Promise<Apply | undefined> {
    if (!needsReading(claim, this.#settings)) return undefined;
    signal.throwIfAborted();
    let download = this.#ahead.get(claim) ?? this.#start(claim, this.#budget.lease());
    this.#ahead.delete(claim);
    for (let refusals = 0; ; refusals++) {
      this.#current.set(claim, download);
      const outcome = await download.outcome;
      signal.throwIfAborted();
      if (typeof outcome === 'function') return outcome;
      if (!isOverBudget(outcome)) throw outcome;
      // A compressed payload shows its size only by growing.
      const bytes = refusals === 0 ? download.refusedBytes : this.#limits.payloadBytes;
      await this.#waitForRoom(download.lease, bytes, signal, outcome);
      download = this.#start(claim, download.lease);
    }
  }

  /** Ends a record's download, if there is one, and frees its memory. */
  release(claim: Claim): void {
    for (const downloads of [this.#ahead, this.#current]) {
      const download = downloads.get(claim);
      if (!download) continue;
      downloads.delete(claim);
      download.controller.abort();
      download.lease.shrink(0);
    }
  }

  /** Records that are not yet running give way: they may be waiting for this one. */
  async #waitForRoom(lease: Lease, bytes: number, signal: AbortSignal, refusal: Error): Promise<void> {
    this.#waitingForRoom++;
    try {
      for (const claim of [...this.#ahead.keys()]) this.release(claim);
      const wait = (limit: AbortSignal): Promise<void> => this.#budget.waitToGrow(lease, bytes, limit);
      await withTimeLimit(this.#timeMs(), wait, { signal, reason: () => refusal });
      signal.throwIfAborted();
    } catch (error) {
      lease.shrink(0);
      throw error;
    } finally {
      this.#waitingForRoom--;
    }
  }

  #start(claim: Claim, lease: Lease): Download {
    const controller = new AbortController();
    const { signal } = controller;
    const grow = (bytes: number): boolean => {
      download.refusedBytes = bytes;
      return !signal.aborted && lease.grow(bytes);
    };
    const limits = {
      maxPayloadBytes: this.#limits.payloadBytes,
      lease: { ...lease, grow },
      timeMs: this.#timeMs(),
      signal,
    };
    const outcome = import('./load.js')
      .then(({ load }) => load(claim, this.#settings, limits))
      .catch((error: unknown) => payloadError(claim, error));
    const download: Download = { outcome, lease, controller, refusedBytes: 0 };
    return download;
  }
}
