import type { SQSRecord } from 'aws-lambda';
import type { Postponement } from '../base/errors.js';
import { messageOf } from '../message/in-flight.js';
import type { ReceivedMessage } from '../message/received-message.js';
import { MAX_ENTRIES } from '../time/batcher.js';
import { sleep } from '../time/deadline.js';
import type { RateLimit } from './rate-limit.js';

/** One consumer's use of a rate limit: the starts that it has received for, and those that wait for their turn. */
export class Turns {
  readonly #limit: RateLimit;
  readonly #onRoom: () => void;
  /** The first message of each start that is still to come. */
  readonly #expected = new Set<ReceivedMessage>();
  readonly #waiting = new Map<
    ReceivedMessage,
    { records: readonly SQSRecord[]; cancel(reason: unknown): void }
  >();
  #timer: NodeJS.Timeout | undefined;

  constructor(limit: RateLimit, onRoom: () => void) {
    this.#limit = limit;
    this.#onRoom = onRoom;
  }

  /** How many more starts may be received for. If the next is too far off, `onRoom` is called when it is near. */
  room(): number {
    const { nearStarts, msUntilNear } = this.#limit;
    if (nearStarts === 0) {
      this.#timer ??= setTimeout(() => {
        this.#timer = undefined;
        this.#onRoom();
      }, msUntilNear + 1);
    }
    // One that has been put off, as for a lock, may take long and leaves its turn to others.
    const isPutOff = (each: ReceivedMessage): boolean =>
      each.calls === 0 && each.waiting.isWaiting && !this.#waiting.has(each);
    const due = [...this.#expected].filter((each) => !isPutOff(each));
    const room = nearStarts - due.length;
    // While enough are in line, a fuller receive is worth waiting for.
    return room >= Math.min(this.#waiting.size, MAX_ENTRIES) ? room : 0;
  }

  /** Notes a start that has been received for, by its first record. */
  expect(record: SQSRecord): void {
    const message = messageOf(record);
    this.#expected.add(message);
    message.onEnd(() => this.#expected.delete(message));
  }

  /** Resolves when the handler may start on these records. No time limit of theirs counts the wait. */
  async wait(records: readonly SQSRecord[]): Promise<void> {
    const messages = records.map(messageOf);
    const first = messages[0] as ReceivedMessage;
    const endsOfWaits = messages.map(({ waiting }) => waiting.begin());
    try {
      await new Promise<void>((start, reject) => {
        const cancel = (reason: unknown): void => {
          this.#limit.remove(start);
          reject(reason);
        };
        this.#waiting.set(first, { records, cancel });
        this.#limit.add(start);
      });
      for (const message of messages) this.#expected.delete(message);
    } finally {
      this.#waiting.delete(first);
      for (const end of endsOfWaits) end();
    }
    // After the handler's start, which a receive's preparation would delay.
    setImmediate(this.#onRoom);
  }

  /**
   * Calls the handler, at once unless middleware or a blocked event loop has bunched the starts. Nothing puts the
   * messages back in line from here, as their middleware is under way.
   */
  async call(
    messages: readonly ReceivedMessage[],
    signal: AbortSignal,
    handle: () => unknown,
  ): Promise<unknown> {
    for (let ms = this.#limit.claimCall(); ms > 0; ms = this.#limit.claimCall()) {
      const waited = sleep(Math.ceil(ms), signal);
      await Promise.all(messages.map(({ waiting }) => waiting.during(waited)));
      signal.throwIfAborted();
      const reason = messages.map((message) => message.reasonNotToStart()).find(Boolean);
      if (reason) throw reason;
    }
    return handle();
  }

  /** Ends the waits of the chosen records, which reject with `reason`. */
  interrupt(chosen: (record: SQSRecord) => boolean, reason: Postponement): void {
    for (const { records, cancel } of this.#waiting.values()) if (records.every(chosen)) cancel(reason);
  }

  /** No more is received. */
  close(): void {
    clearTimeout(this.#timer);
  }
}
