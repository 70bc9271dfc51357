import type { StandardSchemaV1 } from '@standard-schema/spec';
import type { EntryOutcome, FailedAttempt } from '../aws/batch-request.js';
import { pauseAfter } from '../aws/retry.js';
import { remedyFor } from '../aws/unsent-request.js';
import { type Limiter, limiter } from '../base/concurrent.js';
import { deferred } from '../base/deferred.js';
import { PART_BYTES } from '../store/upload.js';
import { sleep } from '../time/deadline.js';
import { aborted, stopIfAborted, untilAborted } from './abort.js';
import type { Draft } from './draft.js';
import { EntryRequests, type Packing, type RequestSettings } from './entry-requests.js';
import { type Answered, EntrySequence, overtakersOf, type PendingEntry } from './entry-sequence.js';
import { type GroupPosition, groupOf } from './group-order.js';
import type { Offloader, Prepared } from './offloader.js';
import { blockedByGroup, notSent, type SendResult } from './results.js';
import { isAboutBody, isAboutSize, MAX_PENDING_BYTES, TRACER_BYTES } from './sizing.js';

/** The SDK does not retry the entries of a batch, so they get more attempts than other requests. */
const MAX_SEND_ATTEMPTS = 5;
const OUT_OF_ORDER = 'A message was accepted after later ones of its FIFO group, so the group stops.';

/** What a producer's sends have in common. */
export interface SendSettings extends RequestSettings {
  offloader: Offloader;
  schema: StandardSchemaV1 | undefined;
  batchWithinGroups: boolean;
}

/** Gets checked messages to the service: offloads, retries, and cleans up after a refusal. */
export class BatchSender {
  readonly #settings: SendSettings;
  readonly #upload: Limiter;
  readonly #requests: EntryRequests;
  readonly #packs: boolean;
  /** With `batchWithinGroups`: the groups that are being sent. */
  readonly #sequences = new Map<string | undefined, EntrySequence>();
  #preparing = 0;

  /** `signal` is that of all its messages, if they come from one call. */
  constructor(settings: SendSettings, packing?: Packing, signal?: AbortSignal) {
    this.#settings = settings;
    this.#upload = limiter(settings.concurrency);
    this.#packs = packing !== undefined;
    this.#requests = new EntryRequests(
      settings,
      packing && { ...packing, expectsMore: () => this.#preparing > 0 || packing.expectsMore() },
      signal,
    );
  }

  /** Tells that `expectsMore` may have turned false. */
  flush(): void {
    this.#requests.review();
  }

  async deliver(draft: Draft, index: number, place: GroupPosition | undefined): Promise<SendResult> {
    const { offloader, destination, batchWithinGroups } = this.#settings;
    const group = batchWithinGroups ? groupOf(draft.fields) : undefined;
    const isBlocked = (): boolean => place?.isBlocked() === true;
    const entry = offloader.asItIs(draft) ?? (await this.#shrink(draft, false, isBlocked));
    const { signal } = draft;
    const waited = await (place && untilAborted(signal, place.turn).catch(() => false));
    if (signal?.aborted || isBlocked()) {
      await offloader.discard([entry]);
      stopIfAborted(signal);
      throw blockedByGroup();
    }
    let withdraw = (): void => {};
    const outcome = new Promise<SendResult>((resolve, reject) => {
      const isNew = !this.#sequences.has(group);
      const sequence = this.#sequences.get(group) ?? new EntrySequence(destination.limits);
      const pending = { draft, entry, index, attempt: 1, alone: false, resolve, reject };
      sequence.waiting.push(pending);
      withdraw = () => void this.#withdraw(sequence, pending, place);
      signal?.addEventListener('abort', withdraw);
      if (batchWithinGroups) {
        this.#sequences.set(group, sequence);
        // The sequence keeps the order from here on. Otherwise the next one waits for this one's outcome.
        place?.leave(true);
      }
      if (!isNew) this.#requests.review();
      else if (batchWithinGroups) void this.#sendAll(sequence, false, group, place);
      else void this.#sendAll(sequence, waited === true);
    });
    return signal ? outcome.finally(() => signal.removeEventListener('abort', withdraw)) : outcome;
  }

  /** Gives an aborted entry its outcome at once. A request that it shares with other calls goes on. */
  async #withdraw(
    sequence: EntrySequence,
    pending: PendingEntry,
    place: GroupPosition | undefined,
  ): Promise<void> {
    if (!sequence.remove(pending)) return;
    pending.isWithdrawn = true;
    place?.withdraw(pending.request);
    const inDoubt = pending.request !== undefined || pending.doubt !== undefined;
    await Promise.allSettled([pending.shrinking]);
    if (!inDoubt) await this.#settings.offloader.discard([pending.entry]);
    pending.reject(aborted(pending.draft.signal as AbortSignal, inDoubt));
  }

  /** Gives every entry of the sequence its outcome. Never rejects. A sequence that stands for a group has a `place` in it. */
  async #sendAll(
    sequence: EntrySequence,
    hasLingered: boolean,
    group?: string,
    place?: GroupPosition,
  ): Promise<void> {
    for (let lingered = hasLingered; sequence.waiting.length > 0; lingered = true) {
      const answers = await this.#requests.attempt(sequence, lingered);
      const overtakers = answers.map((_, position) => overtakersOf(answers, position));
      const failed = this.#settleAccepted(sequence, answers, overtakers);
      const [first] = failed;
      const overtaken = overtakers.some(({ length }) => length > 0);
      if (!first && !overtaken) continue;
      let error: unknown;
      try {
        if (first && !overtaken && (await this.#prepareRetry(first.pending, first.outcome))) continue;
      } catch (thrown) {
        error = thrown;
      }
      if (first?.pending.isWithdrawn && !overtaken) continue;
      const failRest = (): Promise<void> => this.#failRest(sequence, failed, error);
      await (place?.stopGroup(failRest) ?? failRest());
    }
    this.#sequences.delete(group);
  }

  /** Gives the entries that failed, in order. */
  #settleAccepted(sequence: EntrySequence, answers: readonly Answered[], overtakers: number[][]): Failed[] {
    return answers.flatMap(({ pending, outcome }, position): Failed[] => {
      const overtakenBy = overtakers[position] ?? [];
      pending.request = undefined;
      if (pending.isWithdrawn) return [];
      if (outcome.serviceError) {
        if (outcome.inDoubt) pending.doubt = outcome;
        // It is likely to be refused again, and nothing must overtake it then.
        if (position > 0 && !outcome.transient && !outcome.wholeRequest) pending.alone = true;
        return [{ pending, outcome, overtakenBy }];
      }
      sequence.remove(pending);
      const result = resultOf(outcome, pending.entry);
      if (overtakenBy.length === 0) pending.resolve(result);
      else {
        const logged = this.#settings.offloader.log('warn', OUT_OF_ORDER, {
          index: pending.index,
          overtakenBy,
        });
        void logged.then(() => pending.resolve({ ...result, overtakenBy }));
      }
      return [];
    });
  }

  /** Makes an entry ready for another attempt, if one may succeed. */
  async #prepareRetry(pending: PendingEntry, outcome: FailedAttempt): Promise<boolean> {
    const { offloader, destination } = this.#settings;
    const { entry, draft } = pending;
    const blamesOthers = outcome.wholeRequest && this.#packs && !pending.alone;
    const roomBytes = destination.limits.hardLimitBytes - entry.sizeBytes;
    const mayFitAlone = entry.location || (roomBytes >= 0 && roomBytes < TRACER_BYTES);
    if (draft.trace?.attributes && mayFitAlone && isAboutSize(outcome.serviceError)) {
      // The trace may be all that took it over a limit that was not known yet.
      draft.trace = { ...draft.trace, attributes: undefined };
    } else if (
      isAboutBody(outcome.serviceError) &&
      !entry.location &&
      !(blamesOthers && offloader.fits(entry))
    ) {
      // If it still seems to fit, only S3 is sure to help.
      const shrink = (): Promise<Prepared> => this.#shrink(draft, offloader.fits(entry), () => false);
      // This runs for a whole sequence, in the context of its first message.
      pending.shrinking = (draft.send?.enter(shrink) ?? shrink()).then((smaller) => {
        pending.entry = smaller;
      });
      await pending.shrinking;
    } else if (outcome.transient && pending.attempt < MAX_SEND_ATTEMPTS) {
      await sleep(pauseAfter(pending.attempt++), draft.signal);
    } else if (blamesOthers && mayBeOneEntrysFault(outcome)) {
      pending.alone = true;
    } else {
      return false;
    }
    return true;
  }

  /** Fails all that is left of a sequence. `error` is why its first entry could not be offloaded. */
  async #failRest(sequence: EntrySequence, failed: readonly Failed[], error: unknown): Promise<void> {
    const { offloader, destination } = this.#settings;
    const rest = sequence.waiting.splice(0);
    await offloader.discard(rest.filter(({ doubt }) => !doubt).map(({ entry }) => entry));
    for (const [position, pending] of rest.entries()) {
      const { outcome = pending.doubt, overtakenBy } = failed.find((each) => each.pending === pending) ?? {};
      if (!outcome) pending.reject(blockedByGroup());
      else if (position === 0 && error && !pending.doubt) pending.reject(error);
      else pending.reject(notSent(destination.service, outcome, pending.doubt !== undefined, overtakenBy));
    }
  }

  async #shrink(draft: Draft, mustOffload: boolean, isBlocked: () => boolean): Promise<Prepared> {
    const { offloader } = this.#settings;
    const maxParts = (): number => Math.floor(MAX_PENDING_BYTES / PART_BYTES / this.#preparing);
    const { signal } = draft;
    const done = deferred();
    this.#preparing++;
    try {
      // Only the wait is left at once. An upload must first clean up.
      await untilAborted(signal, () => this.#turnToUpload(done.promise));
      if (isBlocked()) throw blockedByGroup();
      return (
        (mustOffload ? undefined : await offloader.compressed(draft)) ??
        (await offloader.offloaded(draft, { maxParts, signal }))
      );
    } catch (error) {
      stopIfAborted(signal);
      throw error;
    } finally {
      done.resolve();
      this.#preparing--;
      this.flush();
    }
  }

  /** Resolves when an upload may start, whose place is then taken until it is `done`. */
  #turnToUpload(done: Promise<void>): Promise<void> {
    return new Promise<void>((resolve) => {
      void this.#upload(() => {
        resolve();
        return done;
      });
    });
  }
}

interface Failed {
  pending: PendingEntry;
  outcome: FailedAttempt;
  overtakenBy: number[];
}

function mayBeOneEntrysFault({ serviceError, transient, unsent, cause }: FailedAttempt): boolean {
  if (transient) return false;
  // The SDK may have been unable to write one entry's fields.
  if (unsent) return remedyFor(cause) === undefined;
  return isAboutBody(serviceError) || /Parameter|Validation|Serializ/.test(serviceError.code);
}

function resultOf(
  { messageId, sequenceNumber }: Exclude<EntryOutcome, FailedAttempt>,
  { location }: Prepared,
): SendResult {
  return {
    ok: true,
    messageId,
    ...(sequenceNumber && { sequenceNumber }),
    ...(location && { payload: location }),
  };
}
