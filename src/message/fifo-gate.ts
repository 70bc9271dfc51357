import { UnfinishedRecordError } from '../base/errors.js';

/** What follows a failure in a FIFO group: every later message of that group waits. Others go on. */
export class FifoGate {
  readonly #failed = new Set<string>();

  /** Notes a failure. `group` is `undefined` where order does not matter. */
  fail(group: string | undefined): void {
    if (group !== undefined) this.#failed.add(group);
  }

  blocks(group: string | undefined): boolean {
    return group !== undefined && this.#failed.has(group);
  }
}

export function groupBlocked(messageId: string): UnfinishedRecordError {
  return new UnfinishedRecordError(
    'GROUP_BLOCKED',
    `Message ${messageId} waits for an earlier message of its FIFO group, which failed.`,
  );
}
