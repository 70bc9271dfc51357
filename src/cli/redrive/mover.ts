import { limiter } from '../../base/concurrent.js';
import { toError } from '../../base/errors.js';
import type { QueueError } from '../../base/request-errors.js';
import type { ReadSettings } from '../../reading/read-options.js';
import { Batcher } from '../../time/batcher.js';
import { sleep } from '../../time/deadline.js';
import type { DescribedQueue } from '../account.js';
import { CommandError, isDenied } from '../failure.js';
import { type Choice, type ChoiceOptions, failureOf } from '../scan/choice.js';
import { judge } from '../scan/filter.js';
import { MessagePayload, type PayloadState, stateAfter } from '../scan/message-payload.js';
import type { Scan, Visit } from '../scan/scan.js';
import { PACKING, type SentCopy } from './copy-sender.js';
import { LeftError } from './left.js';
import type { ExpiryOf } from './payload-expiry.js';
import type { Mending, Replacement } from './replacement.js';
import type { RedriveReport } from './report.js';
import type { Target, TargetOf } from './targets.js';

const SEARCHES_AT_ONCE = 8;

/** The options that say how messages are moved. */
export interface MoveOptions extends ChoiceOptions {
  rate?: number;
  dryRun?: boolean;
  outOfOrder?: boolean;
  /** `false` after `--no-payload-check`. */
  payloadCheck: boolean;
}

/** What a `Mover` works with. */
export interface MoverParts {
  queue: DescribedQueue;
  scan: Scan;
  choice: Choice;
  reading: ReadSettings;
  targetOf: TargetOf;
  expiryOf: ExpiryOf;
  report: RedriveReport;
  replacement: Replacement | undefined;
}

/** A chosen message that is fit to go. */
interface Ready {
  target: Target;
  payloadExpiresAt: number;
  mending?: Mending;
}

/** Moves messages: sends a copy, and deletes the message once the copy is accepted. */
export class Mover {
  readonly #options: MoveOptions;
  readonly #parts: MoverParts;
  readonly #deletes: Batcher<string, QueueError | undefined>;
  readonly #inTurn = limiter(SEARCHES_AT_ONCE);
  readonly #copyIds = new Set<string>();
  /** For each FIFO group, the end of the work on its latest message. */
  readonly #lastOf = new Map<string, Promise<void>>();
  /** For each FIFO group, the first message that stays. */
  readonly #blockers = new Map<string, string>();
  #nextSendAt = 0;

  constructor(options: MoveOptions, parts: MoverParts) {
    this.#options = options;
    this.#parts = parts;
    this.#deletes = new Batcher({ ...PACKING, send: (ids) => parts.scan.held.delete(ids) });
  }

  /** Whether a message is a copy that this command sent, and that has failed again. */
  isOwn(raw: Visit['raw']): boolean {
    return this.#copyIds.has(raw.MessageId ?? '') || this.#copyIds.has(failureOf(raw)?.messageId ?? '');
  }

  /**
   * Call it in the queue's order. In a FIFO group each message is sent and deleted before the next is sent, so
   * that wherever the command is killed, only the latest copy can be sent twice.
   */
  move(visit: Visit): Promise<void> {
    const { id, group } = visit.message;
    const preparing = this.#prepare(visit);
    // Its failure is handled in its turn.
    preparing.catch(() => {});
    if (group === undefined) return this.#finish(visit, preparing).then(() => {});

    const done: Promise<void> = Promise.resolve(this.#lastOf.get(group)).then(async () => {
      const moved = await this.#finish(visit, preparing);
      if (!moved && !this.#blockers.has(group)) this.#blockers.set(group, id);
      if (this.#lastOf.get(group) === done) this.#lastOf.delete(group);
    });
    this.#lastOf.set(group, done);
    return done;
  }

  /** Gives nothing for a message that is not chosen. */
  async #prepare({ raw, isNewcomer }: Visit): Promise<Ready | undefined> {
    const { queue, scan, choice, reading, targetOf, expiryOf, report, replacement } = this.#parts;
    const { payloadCheck } = this.#options;
    if (isNewcomer || this.isOwn(raw)) return report.arrivedLater();
    if (!choice.admits(raw)) return undefined;
    const payload = new MessagePayload(raw, queue.arn, reading, scan.signal);
    const { matches, unread } = await this.#inTurn(() => judge(raw, payload, this.#options));
    if (unread) throw unreadable(unread.state, `${unread.problem} It could not be searched.`);
    if (!matches) return undefined;
    const target = await targetOf(raw);
    if (replacement) {
      const mending = await replacement.plan(raw, payload, queue, target, scan.signal);
      return { target, payloadExpiresAt: Number.POSITIVE_INFINITY, mending };
    }
    const facts = payloadCheck
      ? await payload.check().catch((error: unknown) => {
          const state = stateAfter(error);
          const advice = state === 'missing' ? '' : ' To move it unchecked, pass --no-payload-check.';
          throw unreadable(state, toError(error).message + advice);
        })
      : undefined;
    const { location } = payload;
    return {
      target,
      payloadExpiresAt: facts && location ? await expiryOf(location, facts) : Number.POSITIVE_INFINITY,
    };
  }

  /** Tells whether the message has left the queue. Never rejects. */
  async #finish(visit: Visit, preparing: Promise<Ready | undefined>): Promise<boolean> {
    const { scan, choice, report } = this.#parts;
    const { id, group } = visit.message;
    try {
      const ready = await preparing;
      if (!ready || choice.isFull || scan.signal.aborted) return false;
      const blocker = group === undefined || this.#options.outOfOrder ? undefined : this.#blockers.get(group);
      if (blocker) {
        throw new LeftError(
          'GROUP_BLOCKED',
          `Message ${blocker} is ahead of it in group ${group}, and stays. To pass it, use --out-of-order.`,
        );
      }
      choice.taken++;
      const copy = this.#options.dryRun ? undefined : await this.#send(visit, ready);
      if (copy) await this.#delete(id, ready.target);
      const { target, payloadExpiresAt, mending } = ready;
      await report.moved({ messageId: id, copy, target, payloadExpiresAt, oldPayload: mending?.oldPayload });
      return true;
    } catch (error) {
      // Work that was cut short is no finding, unless it may have left a copy behind.
      if (error instanceof LeftError && (!scan.signal.aborted || /^(SEND|DELETE)_/.test(error.code))) {
        if (error.endsRun)
          scan.fail(new CommandError(`The redrive stopped at message ${id}. ${error.message}`));
        await report.left(id, error);
      } else if (!scan.signal.aborted) {
        scan.fail(error);
      }
      return false;
    }
  }

  async #send({ raw, message }: Visit, { target, mending }: Ready): Promise<SentCopy> {
    const { scan, choice } = this.#parts;
    const send = async (content: Visit['raw'], revision?: string): Promise<SentCopy> => {
      scan.signal.throwIfAborted();
      const reason = message.reasonNotToStart();
      if (reason)
        throw new LeftError('OUT_OF_TIME', 'It could not be kept hidden, and another reader may have it.');
      message.start();
      return target.sender.send(content, revision);
    };
    try {
      await this.#pace();
      const copy = await (mending ? mending.sendThrough(send) : send(raw));
      this.#copyIds.add(copy.id);
      return copy;
    } catch (error) {
      choice.taken--;
      throw error;
    }
  }

  /** A failure ends the run, which would otherwise leave a copy of every message. */
  async #delete(id: string, target: Target): Promise<void> {
    const error = await this.#deletes.add(id);
    if (!error) return;
    const advice = isDenied(error.cause) ? ` Allow sqs:DeleteMessage on ${this.#parts.queue.name}.` : '';
    throw new LeftError('DELETE_FAILED', `Its copy is in ${target.name}. ${error.message}${advice}`, {
      endsRun: true,
    });
  }

  async #pace(): Promise<void> {
    const { rate } = this.#options;
    if (!rate) return;
    const now = performance.now();
    const at = Math.max(now, this.#nextSendAt);
    this.#nextSendAt = at + 1000 / rate;
    await sleep(at - now, this.#parts.scan.signal);
  }
}

function unreadable(state: PayloadState, reason: string): LeftError {
  return new LeftError(state === 'missing' ? 'PAYLOAD_MISSING' : 'PAYLOAD_UNCHECKED', reason);
}
