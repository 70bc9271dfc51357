import type { Message } from '@aws-sdk/client-sqs';
import { inRunsOf, limiter } from '../../base/concurrent.js';
import { toError } from '../../base/errors.js';
import type { ReadSettings } from '../../reading/read-options.js';
import { MAX_ENTRIES } from '../../time/batcher.js';
import type { DescribedQueue } from '../account.js';
import { CommandError, isDenied } from '../failure.js';
import type { EventFolder, Saved } from '../peek/save.js';
import type { Choice } from '../scan/choice.js';
import type { Filter } from '../scan/filter.js';
import { MessagePayload, stateAfter } from '../scan/message-payload.js';
import type { Scan, Visit } from '../scan/scan.js';
import type { ChosenPayload, Payloads } from './payloads.js';

const LOOKS_AT_ONCE = 16;
const DELETES_AT_ONCE = 8 * MAX_ENTRIES;

/** A message that is to be deleted. */
export interface Chosen {
  id: string;
  payload: ChosenPayload;
  saved: Saved | undefined;
  /** Absent until its deletion has been tried. */
  outcome?: 'deleted' | { code: 'DELETE_FAILED' | 'OUT_OF_TIME'; reason: string };
}

/** What a `Remover` works with. */
export interface RemoverParts {
  queue: DescribedQueue;
  scan: Scan;
  choice: Choice;
  filter: Filter;
  reading: ReadSettings;
  payloads: Payloads;
  folder: EventFolder | undefined;
}

/** Chooses and saves messages in one step, and deletes them in another. It deletes no payload. */
export class Remover {
  readonly chosen: Chosen[] = [];
  deletedCount = 0;
  /** How many messages reached the queue after the command began. */
  laterCount = 0;
  /** A chosen message has a payload that may go, so all others must be seen. */
  hasDoomedPayload = false;
  readonly #parts: RemoverParts;
  readonly #inTurn = limiter(LOOKS_AT_ONCE);

  constructor(parts: RemoverParts) {
    this.#parts = parts;
  }

  payloadOf(raw: Message): MessagePayload {
    const { queue, reading, scan } = this.#parts;
    return new MessagePayload(raw, queue.arn, reading, scan.signal);
  }

  /** Gives those that are chosen. One that cannot be saved fails the scan. */
  async choose(batch: readonly Visit[]): Promise<Chosen[]> {
    const { scan, choice } = this.#parts;
    const older = batch.filter(({ isNewcomer }) => !isNewcomer);
    this.laterCount += batch.length - older.length;
    const stop = (error: unknown): undefined => void (scan.signal.aborted || scan.fail(error));
    const looks = older
      .filter(({ raw }) => choice.admits(raw))
      .map((visit) => this.#inTurn(() => this.#look(visit)).catch(stop));
    const chosen = (await Promise.all(looks)).filter((each) => each !== undefined);
    for (const each of chosen) this.chosen.push(each);
    this.hasDoomedPayload ||= chosen.some(({ payload }) => payload.fate === 'doomed');
    return chosen;
  }

  /** Starts no request once the scan has been interrupted or has failed. */
  async delete(messages: readonly Chosen[]): Promise<void> {
    const { scan, queue } = this.#parts;
    for (const run of inRunsOf(DELETES_AT_ONCE, messages)) {
      if (scan.signal.aborted) return;
      const held = run.map((chosen) => ({ chosen, message: scan.held.latest(chosen.id) }));
      const hidden = held.filter(({ message }) => message.hiddenMs > 0);
      for (const { chosen } of held.filter((each) => !hidden.includes(each)))
        chosen.outcome = {
          code: 'OUT_OF_TIME',
          reason: 'It could not be kept hidden, and another reader may have it.',
        };
      const errors = await scan.held.delete(hidden.map(({ chosen }) => chosen.id));
      for (const [index, { chosen, message }] of hidden.entries()) {
        const error = errors[index];
        chosen.outcome = error ? { code: 'DELETE_FAILED', reason: error.message } : 'deleted';
        if (!error) this.deletedCount++;
        if (isDenied(error?.cause))
          scan.fail(new CommandError(`Access is denied. Allow sqs:DeleteMessage on ${queue.name}.`));
        // Once a message has been visible, SQS confirms a deletion that it may not carry out.
        if (message.hiddenMs === 0 && chosen.payload.fate === 'doomed') chosen.payload.fate = 'IN_DOUBT';
      }
    }
  }

  async #look({ raw, message }: Visit): Promise<Chosen | undefined> {
    const { scan, filter, payloads, folder } = this.#parts;
    if (scan.signal.aborted) return undefined;
    const payload = this.payloadOf(raw);
    if (!(await filter.judge(raw, payload, scan.signal)).matches) return undefined;
    let fate = await payloads.fateOf(payload);
    const saved = await folder?.save(payload, true).catch((error: unknown) => {
      const state = stateAfter(error);
      if (state !== 'missing' && state !== 'invalid')
        throw new CommandError(`Message ${message.id} could not be saved. ${toError(error).message}`);
      // No later attempt could save more, so the message is saved as it is, and what S3 has of it stays.
      if (fate === 'doomed') fate = state === 'missing' ? 'missing' : 'UNREADABLE';
      return folder.save(payload, false);
    });
    return { id: message.id, payload: { location: payload.location, fate }, saved };
  }
}
