import type { ReceivedMessage } from '../message/received-message.js';

/** The interval doubles so many times. */
const MAX_DOUBLINGS = 4;
/** How many receives look for a message that has not failed yet, before one that has will do. */
const MAX_SEARCHES = 10;
/** After so long with no failure, there is nothing left that would tell whether the outage goes on. */
const QUIET_MS = 60_000;

/** Lets single messages through an open circuit, at growing intervals. */
export class Probes {
  /** The next message that is fit for it may start. */
  isDue = false;
  readonly #firstMs: number;
  readonly #onDue: () => void;
  #timer: NodeJS.Timeout | undefined;
  #count = 0;
  #searches = 0;
  #running: ReceivedMessage | undefined;
  #quietSince: number | undefined;

  constructor(probeSeconds: number, onDue: () => void) {
    this.#firstMs = probeSeconds * 1000;
    this.#onDue = onDue;
    this.#wait();
  }

  /** A message that has failed before may be poisoned, and has fewer receives left, so others are looked for first. */
  get isSearching(): boolean {
    return this.#searches < MAX_SEARCHES;
  }

  get isQuiet(): boolean {
    const isRunning = this.#running?.hasEnded === false;
    return !isRunning && performance.now() - (this.#quietSince ?? Number.POSITIVE_INFINITY) > QUIET_MS;
  }

  received(count: number): void {
    if (!this.isDue) return;
    this.#searches = count === 0 ? MAX_SEARCHES : this.#searches + 1;
    this.#quietSince ??= performance.now();
  }

  /** Makes the message the probe, if one is due. The next does not wait for its end, as it may hang. */
  take(message: ReceivedMessage, hasFailed: boolean): boolean {
    if (!this.isDue || (hasFailed && this.isSearching)) return false;
    this.#running = message;
    this.#count++;
    this.#wait();
    return true;
  }

  /** A probe that tells nothing about the outage is followed by another at once. */
  ended(message: ReceivedMessage, showsOutage: boolean): void {
    if (showsOutage) this.#quietSince = undefined;
    if (message !== this.#running) return;
    this.#running = undefined;
    if (showsOutage) this.#searches = 0;
    else this.#count--;
    this.#wait(showsOutage ? undefined : 0);
  }

  stop(): void {
    clearTimeout(this.#timer);
  }

  #wait(ms = this.#firstMs * 2 ** Math.min(this.#count, MAX_DOUBLINGS)): void {
    this.stop();
    this.isDue = false;
    this.#timer = setTimeout(() => {
      this.isDue = true;
      this.#onDue();
    }, ms);
  }
}
