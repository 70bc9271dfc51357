import { describeServiceError, type FailedAttempt, type Outcome, request } from '../base/batch-request.js';
import { Batcher } from '../base/batcher.js';
import { type Limiter, limiter } from '../base/concurrent.js';
import { SendError } from '../base/errors.js';
import { pauseAfter } from '../base/retry.js';
import { sleep } from '../base/time-limit.js';
import type { Destination } from './destination.js';
import type { Draft } from './draft.js';
import type { GroupPosition } from './group-order.js';
import type { Offloader, Prepared } from './offloader.js';
import { blockedByGroup, type SendResult } from './results.js';
import { isAboutBody, isAboutSize, TRACER_BYTES } from './sizing.js';

/** The SDK does not retry the entries of a batch, so they get more attempts than other requests. */
const MAX_SEND_ATTEMPTS = 5;

/** What a producer's sends have in common. */
export interface SendSettings {
  destination: Destination;
  offloader: Offloader;
  concurrency: number;
  requestTimeoutMs: number;
}

/** How entries are gathered into batch requests. */
export interface Packing {
  lingerMs: number;
  /** Whether the caller may still hand in more. */
  expectsMore(): boolean;
}

interface PendingEntry {
  entry: Prepared;
  /** It was in a request that was refused as a whole, and must now be judged by itself. */
  alone: boolean;
}

/** Gets checked messages to the service: offloads, packs, retries, and cleans up after a refusal. */
export class BatchSender {
  readonly #settings: SendSettings;
  readonly #upload: Limiter;
  readonly #batcher: Batcher<PendingEntry, Outcome> | undefined;
  #preparing = 0;

  /** Without `packing`, each message goes by the service's single-message call. */
  constructor(settings: SendSettings, packing?: Packing) {
    const { destination, concurrency } = settings;
    this.#settings = settings;
    this.#upload = limiter(concurrency);
    this.#batcher =
      packing &&
      new Batcher({
        concurrency,
        lingerMs: packing.lingerMs,
        mayGrow: () => this.#preparing > 0 || packing.expectsMore(),
        shareOf: ({ entry, alone }) =>
          alone
            ? Number.POSITIVE_INFINITY
            : (entry.sizeBytes + TRACER_BYTES) / destination.limits.requestBytes,
        send: (pending) => this.#request(pending.map(({ entry }) => entry)),
      });
  }

  /** Tells that `expectsMore` has turned false. */
  flush(): void {
    this.#batcher?.review();
  }

  async deliver(draft: Draft, place: GroupPosition | undefined): Promise<SendResult> {
    const { offloader, destination } = this.#settings;
    let entry = offloader.asItIs(draft) ?? (await this.#shrink(draft, place, false));
    if (place && !(await place.turn())) {
      await offloader.discard([entry]);
      throw blockedByGroup();
    }

    let inDoubt = false;
    let alone = false;
    for (let attempt = 1; ; ) {
      const outcome = await (this.#batcher?.add({ entry, alone }) ?? this.#request([entry]).then(first));
      if (!outcome.serviceError) return resultOf(outcome, entry);
      inDoubt ||= outcome.inDoubt;
      const blamesOthers = outcome.wholeRequest && this.#batcher !== undefined && !alone;
      if (isAboutBody(outcome.serviceError) && !entry.location && !(blamesOthers && offloader.fits(entry))) {
        // If it still seems to fit, only S3 is sure to help.
        entry = await this.#shrink(draft, undefined, offloader.fits(entry)).catch((error: unknown) => {
          throw inDoubt ? failureOf(outcome, true, destination) : error;
        });
      } else if (outcome.transient && attempt < MAX_SEND_ATTEMPTS) {
        await sleep(pauseAfter(attempt++));
      } else if (blamesOthers && mayBeOneEntrysFault(outcome)) {
        alone = true;
      } else {
        if (!inDoubt) await offloader.discard([entry]);
        throw failureOf(outcome, inDoubt, destination);
      }
    }
  }

  async #shrink(draft: Draft, place: GroupPosition | undefined, mustOffload: boolean): Promise<Prepared> {
    const { offloader } = this.#settings;
    this.#preparing++;
    try {
      return await this.#upload(async () => {
        if (place?.isBlocked()) throw blockedByGroup();
        return (mustOffload ? undefined : await offloader.compressed(draft)) ?? offloader.offloaded(draft);
      });
    } finally {
      this.#preparing--;
    }
  }

  async #request(entries: Prepared[]): Promise<Outcome[]> {
    const { destination, requestTimeoutMs } = this.#settings;
    const outcomes = await request(entries.length, requestTimeoutMs, (signal) =>
      this.#batcher ? destination.sendMany(entries, signal) : destination.sendOne(first(entries), signal),
    );
    const totalBytes = entries.reduce((sum, { sizeBytes }) => sum + sizeBytes, 0);
    for (const [index, { sizeBytes, location }] of entries.entries()) {
      const outcome = outcomes[index];
      // A pointer that is too large has too many attributes, which says little about other messages.
      if (location || !outcome?.serviceError || !isAboutSize(outcome.serviceError)) continue;
      if (outcome.wholeRequest) destination.limits.lower(outcome.serviceError, totalBytes, entries.length);
      else destination.limits.lower(outcome.serviceError, sizeBytes, 1);
    }
    return outcomes;
  }
}

function first<Item>(items: Item[]): Item {
  return items[0] as Item;
}

function mayBeOneEntrysFault({ serviceError, transient }: FailedAttempt): boolean {
  return !transient && (isAboutBody(serviceError) || /Parameter|Validation|Serializ/.test(serviceError.code));
}

function resultOf(
  { messageId, sequenceNumber }: Exclude<Outcome, FailedAttempt>,
  { location }: Prepared,
): SendResult {
  return {
    ok: true,
    messageId,
    ...(sequenceNumber && { sequenceNumber }),
    ...(location && { payload: location }),
  };
}

function failureOf(
  { serviceError, cause }: FailedAttempt,
  inDoubt: boolean,
  { service }: Destination,
): SendError {
  const reason = describeServiceError(serviceError);
  const options = { cause: cause ?? serviceError };
  return inDoubt
    ? new SendError(
        'OUTCOME_UNKNOWN',
        `${service} did not confirm the message (${reason}). It may have arrived, so sending it again can duplicate it.`,
        options,
      )
    : new SendError('MESSAGE_REFUSED', `${service} refused the message (${reason}).`, options);
}
