import { deferred } from '../base/deferred.js';
import { tryReading } from '../base/errors.js';
import type { Fields } from './destination.js';
import { idAsText } from './text-ids.js';

/** The FIFO group of what should be a message. */
export function groupOf(message: unknown): string {
  // If a getter throws, the send meets it too, and reports it.
  return tryReading(() => idAsText((message as Fields | undefined)?.MessageGroupId)) ?? '';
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
  /** Leaves without stopping its group, once a request that it is in has ended. */
  withdraw(request?: Promise<unknown>): void;
  /** For a failure after it has left: stops its group at once. `report` tells the callers. */
  stopGroup(report: () => Promise<void>): Promise<void>;
}

const ALL = Number.POSITIVE_INFINITY;

/**
 * Lets the messages of each FIFO group pass in input order, one at a time, however long their middleware and
 * uploads take.
 */
export class GroupOrder {
  readonly #resumes: boolean;
  /** For each group in which a message has failed, the index from which its messages may pass again. */
  readonly #stoppedUntil = new Map<string | undefined, number>();
  readonly #lastOf = new Map<string | undefined, Promise<void>>();
  #lined: Promise<unknown> = Promise.resolve();
  #reserved = 0;

  /** A failure stops the rest of its group. With `resumes`, that is only those that were given before it was reported. */
  constructor(resumes: boolean) {
    this.#resumes = resumes;
  }

  /** Call it in input order. */
  reserve(): GroupPosition {
    const index = this.#reserved++;
    const named = deferred<string>();
    const left = deferred<number | undefined>();
    let group: string | undefined;
    const lined = this.#lined.then(async () => this.#line(await named.promise, index, left.promise));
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
      isBlocked: () => this.#blocks(group, index),
      leave: (sent) => left.resolve(sent ? undefined : this.#resumeIndex()),
      withdraw: (request) => left.resolve(request?.then(() => undefined)),
      stopGroup: async (report) => {
        this.#stop(group, ALL);
        await report();
        this.#stop(group, this.#resumeIndex());
      },
    };
  }

  /** `left` gives the `#resumeIndex` of a message that failed. */
  #line(
    group: string,
    index: number,
    left: Promise<number | undefined>,
  ): { ahead: Promise<void> | undefined } {
    const ahead = this.#lastOf.get(group);
    // A failure counts only in its turn, or it would stop the messages before it.
    const done: Promise<void> = Promise.all([left, ahead]).then(([until]) => {
      // One that was only blocked stops no more, or callers who try again would block each other for ever.
      if (until !== undefined && !this.#blocks(group, index)) this.#stop(group, until);
      if (this.#lastOf.get(group) === done) this.#lastOf.delete(group);
    });
    this.#lastOf.set(group, done);
    return { ahead };
  }

  #resumeIndex(): number {
    return this.#resumes ? this.#reserved : ALL;
  }

  #blocks(group: string | undefined, index: number): boolean {
    return index < (this.#stoppedUntil.get(group) ?? 0);
  }

  #stop(group: string | undefined, until: number): void {
    this.#stoppedUntil.set(group, until);
    if (until === ALL) return;
    // It is forgotten once those that it stops have left.
    void this.#lined
      .then(() => this.#lastOf.get(group))
      .then(() => this.#stoppedUntil.get(group) === until && this.#stoppedUntil.delete(group));
  }
}
