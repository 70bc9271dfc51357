/** A few poisoned messages in a row are passed at the first interval. */
const PROBES_PER_DOUBLING = 5;
/** The longest interval, in first ones. */
export const MAX_GROWTH = 16;

/** Lets single messages through an open circuit, at growing intervals. */
export class Probes {
  /** The next message may start. */
  isDue = false;
  readonly #firstMs: number;
  readonly #onDue: () => void;
  #timer: NodeJS.Timeout | undefined;
  #count = 0;
  #running: object | undefined;

  constructor(firstMs: number, onDue: () => void) {
    this.#firstMs = firstMs;
    this.#onDue = onDue;
    this.#wait();
  }

  /** Makes the message the probe, if one is due. The next does not wait for its end, as it may hang. */
  take(message: object): boolean {
    if (!this.isDue) return false;
    this.#running = message;
    this.#count++;
    this.#wait();
    return true;
  }

  /** A probe that tells nothing about the outage is followed by another at once. */
  ended(message: object, showsOutage: boolean): void {
    if (message !== this.#running) return;
    this.#running = undefined;
    if (!showsOutage) this.#count--;
    this.#wait(showsOutage ? undefined : 0);
  }

  stop(): void {
    clearTimeout(this.#timer);
  }

  #wait(ms = this.#firstMs * Math.min(2 ** Math.floor(this.#count / PROBES_PER_DOUBLING), MAX_GROWTH)): void {
    this.stop();
    this.isDue = false;
    this.#timer = setTimeout(() => {
      this.isDue = true;
      this.#onDue();
    }, ms);
  }
}
