import type { ReceivedMessage } from '../message/received-message.js';
import { mayGiveBackUntried } from './source-queue.js';

/** Slower handlers lose little by a round trip, and what waited for them would be kept from other consumers. */
const QUICK_MS = 250;

/** Measures how many handlers come free while one receive is under way. */
export class Pace {
  /** As of the latest receive. 0 unless there is a backlog of messages that may wait. */
  perReceive = 0;
  #finished = 0;

  /** A FIFO message may free no handler, as the next of its group follows it. */
  finished({ group }: ReceivedMessage, durationMs: number): void {
    if (durationMs < QUICK_MS && group === undefined) this.#finished++;
  }

  /** Returns the function that takes what the receive brought. */
  beginReceive(): (messages: readonly ReceivedMessage[]) => void {
    const startedAt = performance.now();
    const before = this.#finished;
    return (messages) => {
      // A receive that took long has waited for its messages.
      const hasBacklog = messages.length > 0 && performance.now() - startedAt < QUICK_MS;
      this.perReceive = hasBacklog && messages.every(mayGiveBackUntried) ? this.#finished - before : 0;
    };
  }
}
