import { type S3Location, uriOf } from '../../pointer/pointer.js';
import { describeRemaining, type Remaining } from '../scan/remaining.js';
import { outcomeTable } from '../terminal/table.js';
import type { Style, Terminal } from '../terminal/terminal.js';
import { counted, formatSeconds } from '../terminal/text.js';
import type { SentCopy } from './copy-sender.js';
import type { LeftError } from './left.js';
import type { Target } from './targets.js';

/** A message that was moved, or would be in a dry run. */
export interface Moved {
  messageId: string;
  copy: SentCopy | undefined;
  target: Target;
  payloadExpiresAt: number;
  /** The object that the message pointed to before its payload was replaced. */
  oldPayload: S3Location | undefined;
}

/** Tells what becomes of each chosen message, and sums it up. */
export class RedriveReport {
  movedCount = 0;
  leftCount = 0;
  readonly #terminal: Terminal;
  readonly #json: boolean;
  readonly #dryRun: boolean;
  readonly #movedTo = new Map<string, number>();
  readonly #perhapsTwice: string[] = [];
  #laterCount = 0;
  #expiringCount = 0;
  #firstToExpire: Moved | undefined;

  constructor(terminal: Terminal, { json = false, dryRun = false }: { json?: boolean; dryRun?: boolean }) {
    this.#terminal = terminal;
    this.#json = json;
    this.#dryRun = dryRun;
  }

  async moved(moved: Moved): Promise<void> {
    const { messageId, copy, target, payloadExpiresAt, oldPayload } = moved;
    this.movedCount++;
    this.#movedTo.set(target.name, (this.#movedTo.get(target.name) ?? 0) + 1);
    if (copy?.perhapsTwice) this.#perhapsTwice.push(messageId);
    const expiresFirst = payloadExpiresAt < Date.now() + target.retentionSeconds * 1000;
    if (expiresFirst) {
      this.#expiringCount++;
      if (payloadExpiresAt < (this.#firstToExpire?.payloadExpiresAt ?? Number.POSITIVE_INFINITY))
        this.#firstToExpire = moved;
    }
    if (this.#json) {
      await this.#terminal.printJson({
        messageId,
        status: this.#dryRun ? 'would-move' : 'moved',
        to: target.url,
        newMessageId: copy?.id,
        perhapsTwice: copy?.perhapsTwice || undefined,
        payloadExpiresAt: expiresFirst ? new Date(payloadExpiresAt).toISOString() : undefined,
        newPayload: copy?.newPayload,
        oldPayload,
      });
    } else if (this.#dryRun) {
      await this.#printRow('green', 'would move', messageId, `to ${target.name}`);
    }
    if (copy?.newPayload) this.#terminal.note(`The new payload is at ${uriOf(copy.newPayload)}.`);
    if (copy && oldPayload) this.#terminal.note(`The old payload stays at ${uriOf(oldPayload)}.`);
  }

  left(messageId: string, { code, message }: LeftError): Promise<void> {
    this.leftCount++;
    return this.#json
      ? this.#terminal.printJson({ messageId, status: 'left', code, reason: message })
      : this.#printRow('red', 'left', messageId, message);
  }

  /** Counts a message that reached the queue after the command began. */
  arrivedLater(): undefined {
    this.#laterCount++;
  }

  /** For the progress bar. */
  describe(): string {
    return `${counted(this.movedCount, 'message')} ${this.#dryRun ? 'chosen' : 'moved'}, ${this.leftCount.toLocaleString('en')} failed`;
  }

  /** `unseenCount` messages might have been chosen, but were hidden behind others that stay. */
  async printSummary(queueName: string, remaining: Remaining, unseenCount: number): Promise<void> {
    if (this.#firstToExpire) {
      const { messageId, payloadExpiresAt, target } = this.#firstToExpire;
      this.#terminal.warn(
        `A lifecycle rule will take ${counted(this.#expiringCount, 'payload')} before the redriven message expires. The first, of message ${messageId}, has ${formatSeconds((payloadExpiresAt - Date.now()) / 1000)} left, and ${target.name} keeps a message for ${formatSeconds(target.retentionSeconds)}. See that they are handled in time, or lengthen the rule.`,
      );
    }
    if (this.#perhapsTwice.length > 0) {
      this.#terminal.warn(
        `${counted(this.#perhapsTwice.length, 'message')} may have arrived twice, because a request had to be repeated. The first is ${this.#perhapsTwice[0]}.`,
      );
    }
    if (this.#laterCount > 0) {
      this.#terminal.warn(
        `${counted(this.#laterCount, 'message')} reached ${queueName} during the redrive, perhaps by failing again, and stayed there.`,
      );
    }
    const parts = [...this.#movedTo].map(([name, count]) => `${counted(count, 'message')} to ${name}`);
    const left = describeRemaining(queueName, remaining, {
      verb: 'moved',
      wouldGoCount: this.#dryRun ? this.movedCount : undefined,
      failedCount: this.leftCount,
      unseenCount,
    });
    const summary = `${this.#dryRun ? 'Would move' : 'Moved'} ${parts.join(', ') || '0 messages'}.${left}`;
    if (this.#json) this.#terminal.note(summary);
    else await this.#terminal.print(summary);
  }

  #printRow(style: Style, ...cells: string[]): Promise<void> {
    return this.#terminal.printLines(outcomeTable('would move', this.#terminal.columns).row(cells, [style]));
  }
}
