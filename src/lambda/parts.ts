import { FifoGate } from '../message/fifo-gate.js';
import { messageOf } from '../message/in-flight.js';
import type { Outcome } from '../message/outcome.js';
import type { ReceivedMessage } from '../message/received-message.js';
import { isLazy } from '../reading/lazy-choice.js';
import type { BatchOptions } from '../reading/read-batch.js';
import type { ReadSettings } from '../reading/read-options.js';
import type { Deadline } from '../time/deadline.js';
import { asPairedList, toBatchResponse } from './answer.js';
import { outOfTime, WRAP_UP_MS } from './batch-time.js';
import { type HandlerResponse, reportedAsFailed, type Settled } from './read-response.js';

/** A short invocation keeps back only this share of its time for deletion and the response. */
const WRAP_UP_SHARE = 0.2;

/**
 * The course of a batch that is handled in parts. Of an earlier part it keeps only the failures: its records and
 * its result would hold on to the payloads.
 */
export class Parts {
  /** The records that are still to be read. */
  declare rest: readonly object[];
  /** How many parts have begun. It stays 0 for a batch that fits. */
  count = 0;
  readonly #records: readonly object[];
  readonly #deadline: Deadline;
  readonly #gate = new FifoGate();
  /** By message id, as Lambda knows a record. */
  readonly #failed = new Map<string, Error>();
  readonly #inDoubt = new Set<string>();
  #wrapUpMs = 0;
  #startedAt = performance.now();
  #longestMs = 0;
  #isList = false;
  #wasCalled = false;

  constructor(records: readonly object[], deadline: Deadline) {
    this.rest = records;
    this.#records = records;
    this.#deadline = deadline;
  }

  /**
   * How to read the next part. One that is not expected to end in time is withheld, with all the rest. None is given up
   * once it has started, as it would run on into the next invocation, beside whatever state the handler has.
   */
  readOptions(): BatchOptions {
    if (this.count === 0) return { part: 'first', gate: this.#gate };
    const isLate = this.#deadline.leftMs() - this.#wrapUpMs <= this.#longestMs;
    const reasonNotToStart = isLate ? (): Error => outOfTime('was not started') : undefined;
    return { part: 'later', gate: this.#gate, reasonNotToStart };
  }

  /** Notes that a part has been read, and what it has left. */
  begin(postponed: readonly object[]): void {
    if (this.count++ === 0) this.#wrapUpMs = Math.min(WRAP_UP_MS, this.#deadline.leftMs() * WRAP_UP_SHARE);
    this.rest = postponed;
  }

  /**
   * Whether what a part has thrown may become a report, which Lambda ignores without `ReportBatchItemFailures`. That
   * setting is assumed only where it is needed anyway: for a batch over `batchBytes`, and with Powertools Batch, which
   * throws when all the records that it was given fail.
   */
  mayReport(thrown: Error | undefined, batchBytes: number, settings: ReadSettings): boolean {
    const bytes = this.#records
      .filter((record) => !isLazy(record, settings))
      .map(messageOf)
      .map((message) => message.payload?.info.sizeBytes ?? message.expectedBytes);
    const isFromPowertools = thrown?.name === 'FullBatchFailureError' && 'recordErrors' in thrown;
    return isFromPowertools || bytes.reduce((sum, each) => sum + each, 0) > batchBytes;
  }

  /** Notes what came of a part. */
  add(outcomes: ReadonlyMap<object, Outcome>, response: HandlerResponse, wasCalled: boolean): void {
    const { kind, settled, inDoubt = [] } = response;
    const [named, doubted] = [new Set(response.named), new Set(inDoubt)];
    const errors = new Map<ReceivedMessage, Error>();
    for (const message of this.#records.map(messageOf)) {
      if (named.has(message.id)) errors.set(message, reportedAsFailed());
      if (doubted.has(message.id)) this.#gate.fail(message.group);
    }
    for (const [record, outcome] of outcomes)
      if (outcome.fate === 'failed') errors.set(messageOf(record), outcome.error);
    for (const [message, error] of errors) {
      this.#failed.set(message.id, wasCalled ? summaryOf(error) : error);
      this.#gate.fail(message.group);
      // The user's code may lose the report on its way to the entry point that owns the message.
      message.keepPayload();
    }
    for (const id of inDoubt) this.#inDoubt.add(id);
    this.#isList ||= kind === 'settled' || settled !== undefined || inDoubt.length > 0;
    this.#wasCalled ||= wasCalled;
    this.#longestMs = Math.max(this.#longestMs, performance.now() - this.#startedAt);
    this.#startedAt = performance.now();
  }

  get failedIds(): Set<string> {
    return new Set(this.#failed.keys());
  }

  /** One response for all parts. If no record is saved by that, it throws what a single call would have thrown. */
  answer(last: HandlerResponse, throwsIfUnread: boolean): unknown {
    const all = this.#records.map((record) => messageOf(record).id);
    const failed = this.#failed;
    if (all.every((id) => failed.has(id))) {
      if (last.kind === 'thrown') throw last.value;
      if (!this.#wasCalled && throwsIfUnread) throw failed.get(all[0] as string);
    }
    const report = toBatchResponse(new Set(all.filter((id) => failed.has(id))));
    if (!this.#isList) return report;
    // Those in doubt are left for Middy to judge, and are not in the report.
    const statusOf = (id: string): Settled =>
      failed.has(id) || this.#inDoubt.has(id)
        ? { status: 'rejected', reason: failed.get(id) }
        : { status: 'fulfilled', value: undefined };
    return asPairedList(
      report,
      all.map((id) => [id, statusOf(id)]),
    );
  }
}

/**
 * A stand-in for an error, which may hold its record or a request with the body. The text goes through a buffer,
 * because a slice of a string keeps all of that string in memory.
 */
function summaryOf({ name, message }: Error): Error {
  const stack = Buffer.from(`${name}: ${message}`.slice(0, 1000)).toString();
  return Object.assign(new Error(stack), { stack });
}
