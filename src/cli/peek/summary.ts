import type { Reason } from '../scan/reason.js';
import { Table } from '../terminal/table.js';
import type { Terminal } from '../terminal/terminal.js';
import { formatAge } from '../terminal/text.js';

const HEADER: readonly string[] = ['COUNT', 'OLDEST', 'REASON'];
const WIDTHS: readonly number[] = [7, 9];

interface Group {
  count: number;
  /** When its oldest message was sent. */
  oldest: string | undefined;
  /** That message's id. */
  example: string;
  /** That message's reason, with its ids and numbers. */
  text: string;
}

/** Counts messages by their reasons. */
export class Summary {
  readonly #groups = new Map<string, Group>();

  /** `sentAt` is an ISO date. */
  add({ summary, text }: Reason, messageId: string, sentAt: string | undefined): void {
    const group = this.#groups.get(summary);
    const isOldest = !group?.oldest || (sentAt !== undefined && sentAt < group.oldest);
    const oldest = isOldest ? { oldest: sentAt, example: messageId, text } : group;
    this.#groups.set(summary, { ...oldest, count: (group?.count ?? 0) + 1 });
  }

  /** The most frequent reason comes first. */
  async print(terminal: Terminal, json = false): Promise<void> {
    const groups = [...this.#groups].sort(
      ([a, one], [b, other]) => other.count - one.count || (a < b ? -1 : 1),
    );
    const table = new Table(WIDTHS, terminal.columns);
    if (!json && groups.length > 0) await terminal.printLines(table.header(HEADER));
    for (const [reason, { count, oldest, example, text }] of groups) {
      await (json
        ? terminal.printJson({ reason, count, oldest, example })
        : terminal.printLines([
            ...table.row([count.toLocaleString('en'), formatAge(oldest), reason]),
            ...table.row(
              ['', '', `such as ${example}${reason.endsWith(text) ? '' : `: ${text}`}`],
              [undefined, undefined, 'dim'],
            ),
          ]));
    }
  }
}
