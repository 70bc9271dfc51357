import type { ReceivedMessage } from '../message/received-message.js';
import { sharedController, sleep } from '../time/deadline.js';
import { type Attempt, blamedFor, type Dependency, isInS3, vouchesFor } from './attempt.js';
import type { CircuitBreakerOptions } from './consumer-options.js';
import { FailingGroups } from './failing-groups.js';
import { FailureStreak } from './failure-streak.js';
import { MAX_GROWTH, Probes } from './probes.js';
import { isShortOfReceives, mayGiveBackUntried } from './source-queue.js';
import { Suspects } from './suspects.js';

/** After so long with nothing to try, there is nothing left that would tell whether the outage goes on. */
const QUIET_MS = 60_000;

interface CircuitHooks {
  onOpened(cause: Dependency, error: Error): void;
  onClosed(): void;
  /** A message may be started or received that could not be before. */
  onRoom(): void;
}

/** Messages that have failed before take turns of their own, so that poisoned ones never delay a new one. */
interface OpenCircuit {
  streak: FailureStreak;
  newProbes: Probes;
  repeatProbes: Probes;
  /** Since when the receives have brought nothing that could tell. */
  quietSince?: number | undefined;
}

/** Holds a consumer's messages back while its handler or S3 fails for all of them. */
export class CircuitBreaker {
  readonly #failures: number;
  readonly #probeMs: number;
  readonly #hooks: CircuitHooks;
  readonly #streaks = { handler: new FailureStreak(), payloads: new FailureStreak() };
  readonly #suspects = new Suspects();
  readonly #failingGroups = new FailingGroups();
  readonly #stopped = sharedController();
  #open: OpenCircuit | undefined;

  constructor({ failures, probeSeconds }: Required<CircuitBreakerOptions>, hooks: CircuitHooks) {
    this.#failures = failures;
    this.#probeMs = probeSeconds * 1000;
    this.#hooks = hooks;
  }

  get isOpen(): boolean {
    return this.#open !== undefined;
  }

  /** Open, and with no use for a new message yet. */
  get isWaiting(): boolean {
    return this.#open?.newProbes.isDue === false;
  }

  /** The most that another receive may ask for. */
  receiveLimit(requested: number): number {
    if (this.#open) return this.#open.newProbes.isDue && requested === 0 ? 1 : 0;
    // Each receive of a FIFO message that fails would also cost one to those behind it.
    return this.#failingGroups.isEmpty ? Number.POSITIVE_INFINITY : 1;
  }

  /** Takes the messages that the consumer has after a receive. */
  received(held: Iterable<ReceivedMessage>): void {
    const open = this.#open;
    if (!open) return;
    const mayTell = [...held].some((message) => open.streak === this.#streaks.handler || isInS3(message));
    open.quietSince = mayTell ? undefined : (open.quietSince ?? performance.now());
    if (open.quietSince && performance.now() - open.quietSince > QUIET_MS) this.#close();
  }

  /** After `true` the message must be started. */
  admit(message: ReceivedMessage): boolean {
    if (!this.#open || this.#stopped.signal.aborted) return true;
    if (!this.hasFailed(message)) return this.#open.newProbes.take(message);
    this.#suspects.add(message);
    return this.#open.repeatProbes.take(message);
  }

  hasFailed({ id }: ReceivedMessage): boolean {
    return this.#streaks.handler.hasFailed(id) || this.#streaks.payloads.hasFailed(id);
  }

  /** Takes the attempts of one call of the handler. */
  note(attempts: readonly Attempt[]): void {
    if (this.#stopped.signal.aborted) return;
    for (const attempt of attempts) {
      const isBlamed = blamedFor(attempt) !== undefined;
      this.#failingGroups.note(attempt);
      this.#open?.newProbes.ended(attempt.message, isBlamed);
      this.#open?.repeatProbes.ended(attempt.message, isBlamed);
      if (isBlamed && !this.hasFailed(attempt.message)) this.#suspects.restart();
    }
    const hasExpired = attempts.some(blamedFor) && this.#suspects.expire();
    const telling = attempts.filter(({ error, message }) => !error || !this.#suspects.isGivenUp(message));
    this.#count(telling, 'handler');
    this.#count(telling, 'payloads');
    if (hasExpired && this.#open) this.#close();
  }

  /**
   * Whether a message that has failed stays with the consumer for another attempt, which costs it no receive. One
   * that is short of receives stays even while the circuit is closed, as its failure may be the first of an outage:
   * a probe would take its last receive, which `stop` cannot give back.
   */
  keeps(attempt: Attempt): boolean {
    const { message } = attempt;
    const dependency = blamedFor(attempt);
    if (!dependency || this.#stopped.signal.aborted || this.#suspects.isGivenUp(message)) return false;
    const isKept = this.#open
      ? isShortOfReceives(message) || !mayGiveBackUntried(message)
      : isShortOfReceives(message) && !this.#streaks[dependency].isAtFault(message.id);
    if (isKept) this.#suspects.add(message);
    return isKept;
  }

  /** Resolves when kept messages may go back in line. In an open circuit they wait there, for their probes. */
  async beforeNextAttempt(kept: readonly ReceivedMessage[]): Promise<void> {
    if (this.#open) return;
    const ms = Math.min(Math.max(this.#probeMs, this.#suspects.waitedMs), this.#probeMs * MAX_GROWTH);
    const pause = sleep(ms, this.#stopped.signal);
    await Promise.all(kept.map(({ waiting }) => waiting.during(pause)));
  }

  /** From now on it holds nothing back. */
  stop(): void {
    this.#stopped.abort();
    this.#stopProbes();
  }

  #count(attempts: readonly Attempt[], dependency: Dependency): void {
    const streak = this.#streaks[dependency];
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
    const isLong = streak.length >= this.#failures && streak.messages >= Math.min(2, this.#failures);
    if (this.#open || !isLong || streak.length === lengthBefore) return;
    const probes = (): Probes => new Probes(this.#probeMs, this.#hooks.onRoom);
    this.#open = { streak, newProbes: probes(), repeatProbes: probes() };
    this.#hooks.onOpened(dependency, bad.at(-1)?.error as Error);
  }

  /** Without a success the streak stays, so that one more failure opens the circuit again. */
  #close(): void {
    this.#stopProbes();
    this.#open = undefined;
    this.#hooks.onClosed();
    this.#hooks.onRoom();
  }

  #stopProbes(): void {
    this.#open?.newProbes.stop();
    this.#open?.repeatProbes.stop();
  }
}
