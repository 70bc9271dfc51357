import { deferred } from '../base/deferred.js';
import { FifoGate } from '../message/fifo-gate.js';

/** A message's place in line. */
export interface GroupPosition {
  /** Names its group, which middleware may have set. Only the first call counts. */
  join(group: string): void;
  /** Resolves when the earlier messages of its group are done: `true` if all were sent. */
  turn(): Promise<boolean>;
  /** Whether it is known already that its turn will not come. */
  isBlocked(): boolean;
  leave(sent: boolean): void;
}

/**
 * Keeps the messages of each FIFO group in input order, one at a time. Two of a group never share a
 * request, because the service could refuse the first and accept the second.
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
        await (await lined).ahead;
        return !this.#gate.blocks(group);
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
