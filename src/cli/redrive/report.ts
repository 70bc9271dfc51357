import type { Style, Terminal } from '../terminal/terminal.js';
import { aligned, counted, formatSeconds } from '../terminal/text.js';
import type { SentCopy } from './copy-sender.js';
import type { LeftError } from './left.js';
import type { Target } from './targets.js';

const WIDTHS: readonly number[] = ['would move'.length, 36];

/** A message that was moved, or would be in a dry run. */
export interface Moved {
  messageId: string;
  copy: SentCopy | undefined;
  target: Target;
  payloadExpiresAt: number;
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
    const { messageId, copy, target, payloadExpiresAt } = moved;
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
      });
    } else if (this.#dryRun) {
      await this.#printRow('green', 'would move', messageId, `to ${target.name}`);
    }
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
    return `${counted(this.movedCount, 'message')} ${this.#dryRun ? 'chosen' : 'moved'}, ${this.leftCount.toLocaleString('en')} left`;
  }

  /** `unseenCount` messages might have been chosen, but were hidden behind others that stay. */
  async printSummary(queueName: string, unseenCount: number): Promise<void> {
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
    const total = `${counted(this.leftCount + unseenCount, 'message')} left in ${queueName}`;
    let left = this.leftCount > 0 ? ` ${total}.` : '';
    if (unseenCount > 0)
      left = ` About ${total}, of which ${unseenCount.toLocaleString('en')} could not be seen.`;
    const summary = `${this.#dryRun ? 'Would move' : 'Moved'} ${parts.join(', ') || '0 messages'}.${left}`;
    if (this.#json) this.#terminal.note(summary);
    else await this.#terminal.print(summary);
  }

  #printRow(style: Style, ...cells: string[]): Promise<void> {
    const [status = '', ...rest] = aligned(cells, WIDTHS);
    return this.#terminal.print([status, style], ...rest);
  }
}
