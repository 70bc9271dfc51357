import { pauseAfter } from '../base/retry.js';
import { sharedController } from '../base/signals.js';
import { sleep, withTimeLimit } from '../base/time-limit.js';

const MAX_POLLS = 40;
const MAX_PAUSE_MS = 20_000;
/** So that short polling does not spin on an empty queue. */
const MIN_EMPTY_POLL_MS = 200;
/** A receive that is cut off hides its messages until their time-out, so one being answered may finish. */
const STOP_GRACE_MS = 250;

export interface PollerHooks {
  /** How many receives' worth of messages could be taken now. */
  room(): number;
  /** Makes one receive, hands its messages on, and tells how full it was, from 0 to 1. */
  poll(signal: AbortSignal): Promise<number>;
  onError(error: unknown): void;
}

/** Keeps as many long polls open as the work can absorb: more while they bring messages, one when idle. */
export class Poller {
  readonly #hooks: PollerHooks;
  readonly #polls = new Set<Promise<void>>();
  readonly #requests = sharedController();
  readonly #pauses = sharedController();
  #width = 1;
  #failures = 0;

  constructor(hooks: PollerHooks) {
    this.#hooks = hooks;
  }

  /** Opens the polls that there is room for. */
  fill(): void {
    while (!this.#pauses.signal.aborted && this.#polls.size < Math.min(this.#width, this.#hooks.room())) {
      const poll: Promise<void> = this.#poll().then(() => {
        this.#polls.delete(poll);
        this.fill();
      });
      this.#polls.add(poll);
    }
  }

  async stop(): Promise<void> {
    this.#pauses.abort();
    const ended = Promise.all(this.#polls);
    await withTimeLimit(STOP_GRACE_MS, () => ended).catch(() => this.#requests.abort());
    await ended;
  }

  async #poll(): Promise<void> {
    const startedAt = performance.now();
    try {
      const fullness = await this.#hooks.poll(this.#requests.signal);
      this.#failures = 0;
      this.#width =
        fullness === 0 ? 1 : Math.min(MAX_POLLS, fullness === 1 ? this.#width * 2 : this.#width + 1);
      if (fullness === 0) await sleep(startedAt + MIN_EMPTY_POLL_MS - performance.now(), this.#pauses.signal);
    } catch (error) {
      if (this.#requests.signal.aborted) return;
      this.#hooks.onError(error);
      // Polls that fail together count as one failure, and only the last of them waits.
      this.#width = 1;
      if (this.#polls.size <= 1) await sleep(pauseAfter(++this.#failures, MAX_PAUSE_MS), this.#pauses.signal);
    }
  }
}
