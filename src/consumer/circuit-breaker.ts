import type { ReceivedMessage } from '../message/received-message.js';
import { type Attempt, blamedFor, type Dependency, vouchesFor } from './attempt.js';
import type { CircuitBreakerOptions } from './consumer-options.js';
import { FailureStreak } from './failure-streak.js';
import { Probes } from './probes.js';
import { mayGiveBackUntried } from './source-queue.js';

/** Poisoned messages with no healthy one beside them look like an outage, and must be let go in the end. */
const MAX_KEEPING_MS = 900_000;

interface CircuitHooks {
  onOpened(cause: Dependency, error: Error): void;
  onClosed(): void;
  /** A message may be started or received that could not be before. */
  onRoom(): void;
}

/** Holds a consumer's messages back while its handler or S3 fails for all of them. */
export class CircuitBreaker {
  readonly #options: Required<CircuitBreakerOptions>;
  readonly #hooks: CircuitHooks;
  readonly #streaks = new Map<Dependency, FailureStreak>([
    ['handler', new FailureStreak()],
    ['payloads', new FailureStreak()],
  ]);
  #open: { streak: FailureStreak; probes: Probes; since: number } | undefined;
  #isGroupFailing = false;
  #hasStopped = false;

  constructor(options: Required<CircuitBreakerOptions>, hooks: CircuitHooks) {
    this.#options = options;
    this.#hooks = hooks;
  }

  get isOpen(): boolean {
    return this.#open !== undefined;
  }

  /** Open, and between two probes. */
  get isWaiting(): boolean {
    return this.#open?.probes.isDue === false;
  }

  /** The most that another receive may ask for. `hasReady` tells whether a held message could be the probe. */
  receiveLimit(requested: number, hasReady: boolean): number {
    // Each receive of a FIFO message that fails would also cost one to those behind it.
    if (!this.#open) return this.#isGroupFailing ? 1 : Number.POSITIVE_INFINITY;
    const { isDue, isSearching } = this.#open.probes;
    return isDue && requested === 0 && (isSearching || !hasReady) ? 1 : 0;
  }

  received(count: number): void {
    this.#open?.probes.received(count);
    // The streak stays, so that one more failure opens the circuit again.
    if (this.#open?.probes.isQuiet) this.#close();
    else if (this.#open) this.#hooks.onRoom();
  }

  /** After `true` the message must be started. */
  admit(message: ReceivedMessage): boolean {
    return !this.#open || this.#hasStopped || this.#open.probes.take(message, this.hasFailed(message));
  }

  hasFailed({ id }: ReceivedMessage): boolean {
    return [...this.#streaks.values()].some((streak) => streak.hasFailed(id));
  }

  /** Takes the attempts of one call of the handler. */
  note(attempts: readonly Attempt[]): void {
    if (this.#hasStopped) return;
    for (const attempt of attempts) {
      const isBlamed = blamedFor(attempt) !== undefined;
      this.#open?.probes.ended(attempt.message, isBlamed);
      if (isBlamed || !attempt.error) this.#isGroupFailing = isBlamed && attempt.message.group !== undefined;
    }
    for (const [dependency, streak] of this.#streaks) this.#count(attempts, dependency, streak);
  }

  /**
   * Whether a message that has failed stays with the consumer for another attempt, which costs it no receive. Fewer
   * than `failures` messages may just be poisoned.
   */
  keeps(attempt: Attempt): boolean {
    const open = this.#open;
    if (!open || this.#hasStopped || !blamedFor(attempt) || mayGiveBackUntried(attempt.message)) return false;
    return open.streak.messages >= this.#options.failures && performance.now() - open.since < MAX_KEEPING_MS;
  }

  /** From now on it holds nothing back. */
  stop(): void {
    this.#hasStopped = true;
    this.#open?.probes.stop();
  }

  #count(attempts: readonly Attempt[], dependency: Dependency, streak: FailureStreak): void {
    const { failures, probeSeconds } = this.#options;
    const [now, lengthBefore] = [performance.now(), streak.length];
    const bad = attempts.filter((attempt) => blamedFor(attempt) === dependency);
    const good = attempts.filter((attempt) => vouchesFor(attempt, dependency));
    for (const { message, durationMs } of bad) streak.failed(message.id, now - durationMs);
    for (const { message, durationMs } of good) streak.succeeded(message.id, now - durationMs);
    const isCause = this.#open?.streak === streak;
    if (good.length > 0 && (!isCause || streak.hasRecovered)) {
      streak.end();
      if (isCause) this.#close();
    }
    const isLong = streak.length >= failures && streak.messages >= Math.min(2, failures);
    if (this.#open || !isLong || streak.length === lengthBefore) return;
    this.#open = { streak, probes: new Probes(probeSeconds, this.#hooks.onRoom), since: now };
    this.#hooks.onOpened(dependency, bad.at(-1)?.error as Error);
  }

  #close(): void {
    this.#open?.probes.stop();
    this.#open = undefined;
    this.#hooks.onClosed();
    this.#hooks.onRoom();
  }
}
