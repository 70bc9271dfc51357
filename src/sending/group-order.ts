import { deferred } from '../base/deferred.js';
import { tryReading } from '../base/errors.js';
import { FifoGate } from '../message/fifo-gate.js';
import type { Fields } from './destination.js';

/** The FIFO group of what should be a message. */
export function groupOf(message: unknown): string {
  // If a getter throws, the send meets it too, and reports it.
  return tryReading(() => (message as Fields | undefined)?.MessageGroupId) ?? '';
}

/** A message's place in line. */
export interface GroupPosition {
  /** Names its group, which middleware may have set. Only the first call counts. */
  join(group: string): void;
  /** Resolves when the earlier messages of its group have left the line: `true` if there were any to wait for. */
  turn(): Promise<boolean>;
  /** Whether an earlier message of its group is known to have failed. */
  isBlocked(): boolean;
  leave(sent: boolean): void;
}

/**
 * Lets the messages of each FIFO group pass in input order, one at a time, however long their middleware and
 * uploads take.
 */
export class GroupOrder {
  readonly #gate = new FifoGate();
  readonly #lastOf = new Map<string, Promise<void>>();
  #lined: Promise<unknown> = Promise.resolve();

  /** Call it in input order. */
  reserve(): GroupPosition {
    const named = deferred<string>();
    const left = deferred<boolean>();
    let group: string | undefined;
    const lined = this.#lined.then(async () => this.#line(await named.promise, left.promise));
    this.#lined = lined;
    return {
      join(name) {
        group ??= name;
        named.resolve(group);
      },
      turn: async () => {
        const { ahead } = await lined;
        await ahead;
        return ahead !== undefined;
      },
      isBlocked: () => this.#gate.blocks(group),
      leave: left.resolve,
    };
  }

  #line(group: string, left: Promise<boolean>): { ahead: Promise<void> | undefined } {
    const ahead = this.#lastOf.get(group);
    // A failure counts only in its turn, or it would stop the messages before it.
    const done: Promise<void> = Promise.all([left, ahead]).then(([sent]) => {
      if (!sent) this.#gate.fail(group);
      if (this.#lastOf.get(group) === done) this.#lastOf.delete(group);
    });
    this.#lastOf.set(group, done);
    return { ahead };
  }
}
