import { BoundedMap } from '../base/bounded-map.js';
import type { ReceivedMessage } from '../message/received-message.js';

const BASE_PATIENCE_MS = 60_000;
/** The more messages fail, the less likely they are all poisoned, and the more a mistake costs. */
const PATIENCE_PER_MESSAGE_MS = 30_000;
const MAX_REMEMBERED = 10_000;

/**
 * The messages that have failed and are held for another attempt. With nothing else to try, an outage and poison look
 * alike, so after a time they are taken to be poisoned.
 */
export class Suspects {
  readonly #held = new Set<ReceivedMessage>();
  readonly #givenUp = new BoundedMap<string, true>(MAX_REMEMBERED);
  #since = 0;

  /** For how long there has been nothing new to try. */
  get waitedMs(): number {
    return performance.now() - this.#since;
  }

  add(message: ReceivedMessage): void {
    if (this.#held.has(message)) return;
    if (this.#held.size === 0) this.restart();
    this.#held.add(message);
    message.onEnd(() => this.#held.delete(message));
  }

  restart(): void {
    this.#since = performance.now();
  }

  /** Gives them all up if their time is over, and tells whether it was. */
  expire(): boolean {
    if (this.#held.size === 0 || this.waitedMs < BASE_PATIENCE_MS + this.#held.size * PATIENCE_PER_MESSAGE_MS)
      return false;
    for (const { id } of this.#held) this.#givenUp.set(id, true);
    this.#held.clear();
    return true;
  }

  isGivenUp({ id }: ReceivedMessage): boolean {
    return this.#givenUp.has(id);
  }
}
