import type { EntryOutcome, FailedAttempt } from '../aws/batch-request.js';
import { MAX_ENTRIES } from '../time/batcher.js';
import type { Draft } from './draft.js';
import type { Prepared } from './offloader.js';
import type { SendResult } from './results.js';
import { OLD_MESSAGE_BYTES, type SizeLimits, TRACER_BYTES } from './sizing.js';

/** A message that is ready and has no outcome yet. */
export interface PendingEntry {
  draft: Draft;
  entry: Prepared;
  /** Its place in the batch or stream. */
  index: number;
  attempt: number;
  /** It has been refused beside others, and must now be judged by itself. */
  alone: boolean;
  /** An attempt after which the service may have it. */
  doubt?: FailedAttempt;
  /** The request that carries it now. */
  request?: Promise<unknown> | undefined;
  /** Ends when `entry` has been replaced by a smaller one, or has failed to be. */
  shrinking?: Promise<unknown>;
  /** Its call was aborted, and has been given its outcome. */
  isWithdrawn?: boolean;
  resolve(result: SendResult): void;
  reject(error: unknown): void;
}

/** What one request made of an entry. */
export interface Answered {
  pending: PendingEntry;
  outcome: EntryOutcome;
  /** The SDK sent the request more than once. */
  repeated: boolean;
}

/**
 * Entries that go in order, with one request under way: those of a FIFO group with `batchWithinGroups`,
 * and otherwise a single one.
 */
export class EntrySequence {
  readonly waiting: PendingEntry[] = [];
  readonly #limits: SizeLimits;

  constructor(limits: SizeLimits) {
    this.#limits = limits;
  }

  /** The entries for the next request, and the share of a request that they take up. */
  next(): { entries: PendingEntry[]; share: number } {
    const { requestBytes, messageBytes } = this.#limits;
    const entries: PendingEntry[] = [];
    let share = 0;
    for (const pending of this.waiting) {
      const { sizeBytes } = pending.entry;
      const own = pending.alone ? Number.POSITIVE_INFINITY : (sizeBytes + TRACER_BYTES) / requestBytes;
      if (entries.length > 0 && share + own > 1) break;
      entries.push(pending);
      share += own;
      // A queue with a lower limit may refuse it, and it can be offloaded only if nothing has overtaken it.
      if (entries.length === MAX_ENTRIES || sizeBytes > Math.min(OLD_MESSAGE_BYTES, messageBytes)) break;
    }
    return { entries, share };
  }

  /** Takes an entry out, once it has its outcome. Tells whether it was still in. */
  remove(pending: PendingEntry): boolean {
    const position = this.waiting.indexOf(pending);
    if (position >= 0) this.waiting.splice(position, 1);
    return position >= 0;
  }
}

/** The indexes of the later entries of a sequence that the service took before the one at `position`. */
export function overtakersOf(answers: readonly Answered[], position: number): number[] {
  const { pending, outcome, repeated } = answers[position] as Answered;
  if (pending.isWithdrawn) return [];
  // A request whose answer was lost may have been accepted in part. Its repeat then succeeds, out of order.
  if (!outcome.serviceError && !repeated && !pending.doubt) return [];
  const cameFirst = ({ outcome: later }: Answered): boolean =>
    !later.serviceError && (!!outcome.serviceError || isLower(later.sequenceNumber, outcome.sequenceNumber));
  return answers
    .slice(position + 1)
    .filter(cameFirst)
    .map((later) => later.pending.index);
}

function isLower(a = '', b = ''): boolean {
  return /^\d+ \d+$/.test(`${a} ${b}`) && BigInt(a) < BigInt(b);
}
