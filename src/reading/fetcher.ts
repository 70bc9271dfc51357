import type { Budget, Lease } from '../base/budget.js';
import { toError } from '../base/errors.js';
import { messageOf } from '../message/in-flight.js';
import { isLazy } from './lazy-choice.js';
import { type Apply, load, loadClientFor, needsReading } from './load.js';
import { isOverBudget, isUnavailable } from './payload-error.js';
import type { ReadSettings } from './read-options.js';

interface Download {
  loading: Promise<Apply | Error>;
  lease: Lease;
  controller: AbortController;
  lazy: boolean;
  /** S3 failed to answer before the record's turn, and may have recovered by then. */
  failedEarly?: boolean;
}

/** Fetches payloads at their turn or just ahead of it, within a memory budget. */
export class Fetcher {
  readonly #settings: ReadSettings;
  readonly #budget: Budget;
  readonly #maxPayloadBytes: number;
  readonly #timeMs: () => number;
  readonly #downloads = new Map<object, Download>();
  /** Records that are not yet running. They give their memory to those that are, which they may be waiting for. */
  readonly #ahead = new Set<object>();

  /** `timeMs` gives the time for a download that starts now. */
  constructor(settings: ReadSettings, budget: Budget, maxPayloadBytes: number, timeMs: () => number) {
    this.#settings = settings;
    this.#budget = budget;
    this.#maxPayloadBytes = maxPayloadBytes;
    this.#timeMs = timeMs;
  }

  prefetch(record: object): void {
    const { formats, lazy } = this.#settings;
    if (this.#budget.isShort || this.#downloads.has(record)) return;
    if (!messageOf(record).findPointer(formats)?.pointer || isLazy(record, this.#settings)) return;
    const download = this.#start(record, this.#budget.lease(), lazy);
    void download.loading.then((result) => {
      download.failedEarly = isUnavailable(result);
    });
    this.#ahead.add(record);
    this.#budget.onShortage.add(this.#giveWay);
  }

  /**
   * The payload of a record whose turn has come. It waits for memory where a prefetch gives up. With `lazy` as `false` it
   * is read whatever the option says.
   */
  async fetch(record: object, lazy: boolean = this.#settings.lazy): Promise<Apply | undefined> {
    const message = messageOf(record);
    if (!needsReading(message, this.#settings)) return undefined;
    this.#leaveAhead(record);
    const earlier = this.#downloads.get(record);
    if (earlier && (earlier.failedEarly || earlier.lazy !== lazy)) this.release(record);
    let download = this.#downloads.get(record) ?? this.#start(record, this.#budget.lease(), lazy);
    for (;;) {
      const { loading, lease } = download;
      const { signal } = download.controller;
      const result = await loading;
      signal.throwIfAborted();
      if (typeof result === 'function') return result;
      if (!isOverBudget(result)) throw result;
      await message.waiting.during(lease.waitFor(lease.wanted, signal));
      signal.throwIfAborted();
      download = this.#start(record, lease, lazy);
    }
  }

  /** Ends the fetches of the chosen records whose turn has come, and which so reject with `reason`. */
  interrupt(chosen: (record: object) => boolean, reason: Error): void {
    for (const [record, { controller }] of this.#downloads) {
      if (!this.#ahead.has(record) && !messageOf(record).hasStarted && chosen(record))
        controller.abort(reason);
    }
  }

  /** Ends a record's download, if there is one, and frees its memory. */
  release(record: object): void {
    const download = this.#downloads.get(record);
    this.#downloads.delete(record);
    this.#leaveAhead(record);
    download?.controller.abort();
    download?.lease.shrink(0);
  }

  readonly #giveWay = (): void => {
    for (const record of this.#ahead) this.release(record);
  };

  #leaveAhead(record: object): void {
    if (this.#ahead.delete(record) && this.#ahead.size === 0) this.#budget.onShortage.delete(this.#giveWay);
  }

  #start(record: object, lease: Lease, lazy: boolean): Download {
    const settings = lazy === this.#settings.lazy ? this.#settings : { ...this.#settings, lazy };
    const controller = new AbortController();
    const limits = { maxPayloadBytes: this.#maxPayloadBytes, lease, signal: controller.signal };
    const loading = loadClientFor([record], settings)
      .then(() => load(record, settings, { ...limits, timeMs: this.#timeMs() }))
      .catch(toError);
    const download = { loading, lease, controller, lazy };
    this.#downloads.set(record, download);
    return download;
  }
}
