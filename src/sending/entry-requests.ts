import { type EntryOutcome, request } from '../aws/batch-request.js';
import { wasRepeated } from '../aws/failure.js';
import { withSendingSocket } from '../aws/sending-sockets.js';
import type { Answers } from '../aws/service-answers.js';
import { deferred } from '../base/deferred.js';
import { CHANNELS, observe } from '../telemetry/channels.js';
import { Batcher } from '../time/batcher.js';
import type { Destination, Entry } from './destination.js';
import { copyOfFields } from './draft.js';
import type { Answered, EntrySequence, PendingEntry } from './entry-sequence.js';
import { isAboutSize } from './sizing.js';
import { withTrace } from './trace-fields.js';

/** How requests are made. */
export interface RequestSettings {
  destination: Destination;
  concurrency: number;
  /** For all senders on the client. Unset, it is as many as the client has. */
  maxSockets: number | undefined;
  requestTimeoutMs: number;
}

/** How entries are gathered into batch requests. */
export interface Packing {
  lingerMs: number;
  /** Whether more entries are to be expected. */
  expectsMore(): boolean;
}

/** Makes single attempts: packs entries into requests, and learns size limits from the answers. */
export class EntryRequests {
  readonly #settings: RequestSettings;
  readonly #packing: Packing | undefined;
  readonly #signal: AbortSignal | undefined;
  readonly #batchers = new Map<string | undefined, Batcher<EntrySequence, Answered[]>>();

  /** Without `packing`, each message goes by the service's single-message call. `signal` ends every request. */
  constructor(settings: RequestSettings, packing: Packing | undefined, signal: AbortSignal | undefined) {
    this.#settings = settings;
    this.#packing = packing;
    this.#signal = signal;
  }

  /** Sends the entries that are next in the sequence when its request starts. Never rejects. */
  async attempt(sequence: EntrySequence, hasLingered: boolean): Promise<Answered[]> {
    if (!this.#packing) return (await this.#request([sequence])).flat();
    const route = this.#settings.destination.routeOf?.((sequence.waiting[0] as PendingEntry).entry.fields);
    const batcher =
      this.#batchers.get(route) ??
      new Batcher<EntrySequence, Answered[]>({
        concurrency: this.#settings.concurrency,
        lingerMs: this.#packing.lingerMs,
        mayGrow: this.#packing.expectsMore,
        shareOf: (item) => item.next().share,
        countOf: (item) => item.next().entries.length,
        send: (items) => this.#request(items),
      });
    this.#batchers.set(route, batcher);
    return batcher.add(sequence, hasLingered);
  }

  /** Tells that a sequence has grown, or that `expectsMore` has turned false. */
  review(): void {
    for (const batcher of this.#batchers.values()) batcher.review();
  }

  async #request(sequences: EntrySequence[]): Promise<Answered[][]> {
    const { destination, maxSockets } = this.#settings;
    const parts = sequences.map((sequence) => sequence.next().entries);
    const [first] = parts.flat();
    if (!first) return parts.map(() => []);
    const client = destination.clientFor(first.entry.fields);
    const answers = await withSendingSocket(client, { maxSockets }, () => {
      const sent = parts.flat().filter(({ isWithdrawn }) => !isWithdrawn);
      const answered = deferred<Answered[]>();
      for (const pending of sent) pending.request = answered.promise;
      answered.resolve(sent.length > 0 ? this.#send(sent) : []);
      return answered.promise;
    });
    return parts.map((part) => answers.filter(({ pending }) => part.includes(pending)));
  }

  async #send(sent: readonly PendingEntry[]): Promise<Answered[]> {
    const { destination, requestTimeoutMs } = this.#settings;
    let repeated = false;
    const send = async (signal: AbortSignal): Promise<Answers> => {
      const entries = sent.map(({ entry, draft: { trace } }) => ({
        body: entry.body,
        fields: copyOfFields(trace ? withTrace(entry, trace, destination) : entry.fields),
      }));
      const answers = await observe(
        CHANNELS.request.begin(undefined, () => ({})),
        () =>
          this.#packing
            ? destination.sendMany(entries, signal)
            : destination.sendOne(entries[0] as Entry, signal),
      );
      repeated = wasRepeated(answers.output);
      return answers;
    };
    const outcomes = await request(sent.length, requestTimeoutMs, send, this.#signal);
    this.#learnLimits(sent, outcomes);
    return sent.map((pending, index) => ({ pending, outcome: outcomes[index] as EntryOutcome, repeated }));
  }

  #learnLimits(sent: readonly PendingEntry[], outcomes: readonly EntryOutcome[]): void {
    const { limits } = this.#settings.destination;
    const totalBytes = sent.reduce((sum, { entry }) => sum + entry.sizeBytes, 0);
    for (const [index, { entry }] of sent.entries()) {
      const outcome = outcomes[index];
      // A pointer that is too large has too many attributes, which says little about other messages.
      if (entry.location || !outcome?.serviceError || !isAboutSize(outcome.serviceError)) continue;
      if (outcome.wholeRequest) limits.lower(outcome.serviceError, totalBytes, sent.length);
      else limits.lower(outcome.serviceError, entry.sizeBytes, 1);
    }
  }
}
