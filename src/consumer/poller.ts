import { pauseAfter } from '../aws/retry.js';
import { sharedController, sleep, withTimeLimit } from '../time/deadline.js';

const MAX_POLLS = 40;
const MAX_PAUSE_MS = 20_000;
/** So that short polling does not spin on an empty queue. */
const MIN_EMPTY_POLL_MS = 200;
/** A receive that is cut off hides its messages until their timeout, so one being answered may finish. */
const CUT_OFF_GRACE_MS = 250;

interface PollerHooks {
  /** How many messages another receive may ask for, beside those that open ones have asked for. */
  nextSize(requested: number): number;
  /** Makes one receive, hands its messages on, and tells how many came; `undefined` if it made none. */
  poll(size: number, isLong: boolean, signal: AbortSignal): Promise<number | undefined>;
  onError(error: unknown): void;
  /** No poll is open any more. */
  onIdle(): void;
}

/**
 * Keeps as many polls open as the work can absorb: more while they bring messages, one when idle. Only one is
 * a long poll. The others serve a backlog, and soon give their sockets back when there is none.
 */
export class Poller {
  readonly #hooks: PollerHooks;
  readonly #polls = new Set<Promise<void>>();
  readonly #requests = sharedController();
  readonly #pauses = sharedController();
  #requested = 0;
  #hasLongPoll = false;
  #width = 1;
  #failures = 0;

  constructor(hooks: PollerHooks) {
    this.#hooks = hooks;
  }

  get isIdle(): boolean {
    return this.#polls.size === 0;
  }

  /** Opens the polls that there is room for. */
  fill(): void {
    while (!this.#pauses.signal.aborted && this.#polls.size < this.#width) {
      const size = this.#hooks.nextSize(this.#requested);
      if (size <= 0) return;
      const isLong = !this.#hasLongPoll;
      this.#hasLongPoll = true;
      this.#requested += size;
      const poll: Promise<void> = this.#poll(size, isLong).then(() => {
        this.#polls.delete(poll);
        this.#requested -= size;
        if (isLong) this.#hasLongPoll = false;
        this.fill();
        if (this.isIdle) this.#hooks.onIdle();
      });
      this.#polls.add(poll);
    }
  }

  /** Opens no more polls. */
  close(): void {
    this.#pauses.abort();
  }

  /** Ends the open polls. SQS may still hand them a message, which nobody then gets. */
  async cutOff(): Promise<void> {
    await withTimeLimit(CUT_OFF_GRACE_MS, () => Promise.all(this.#polls)).catch(() => this.#requests.abort());
  }

  async #poll(size: number, isLong: boolean): Promise<void> {
    const startedAt = performance.now();
    try {
      const count = await this.#hooks.poll(size, isLong, this.#requests.signal);
      if (count === undefined) return;
      this.#failures = 0;
      this.#width = count === 0 ? 1 : Math.min(MAX_POLLS, count === size ? this.#width * 2 : this.#width + 1);
      if (count === 0) await sleep(startedAt + MIN_EMPTY_POLL_MS - performance.now(), this.#pauses.signal);
    } catch (error) {
      if (this.#requests.signal.aborted) return;
      this.#hooks.onError(error);
      // Polls that fail together count as one failure, and only the last of them waits.
      this.#width = 1;
      if (this.#polls.size <= 1) await sleep(pauseAfter(++this.#failures, MAX_PAUSE_MS), this.#pauses.signal);
    }
  }
}
