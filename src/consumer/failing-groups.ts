import { type Attempt, blamedFor } from './attempt.js';

/** A message that is not seen again in this time may have gone to another consumer. */
const REMEMBERED_MS = 60_000;

/** The FIFO messages that have failed and will come again. */
export class FailingGroups {
  /** By message id, the oldest first. */
  readonly #failedAt = new Map<string, number>();

  get isEmpty(): boolean {
    for (const [id, at] of this.#failedAt) {
      if (performance.now() - at < REMEMBERED_MS) return false;
      this.#failedAt.delete(id);
    }
    return true;
  }

  note(attempt: Attempt): void {
    const { id, group, isOnLastReceive } = attempt.message;
    if (group === undefined) return;
    this.#failedAt.delete(id);
    if (blamedFor(attempt) && !isOnLastReceive) this.#failedAt.set(id, performance.now());
  }
}
