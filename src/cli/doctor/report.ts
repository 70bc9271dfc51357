import type { Style, Terminal } from '../terminal/terminal.js';
import { counted, wrapped } from '../terminal/text.js';
import type { Check, Status } from './check.js';

const STYLES: Record<Status, Style> = { ok: 'green', warn: 'yellow', fail: 'red', skipped: 'dim' };
const STATUS_WIDTH = 'skipped'.length;

/** Prints the findings as a table. A fix stays on one line, so that it can be copied. */
export async function printReport(checks: readonly Check[], terminal: Terminal): Promise<void> {
  const idWidth = Math.max(...checks.map(({ id }) => id.length));
  const indent = ' '.repeat(STATUS_WIDTH + 2 + idWidth);
  const detailWidth = Math.max(20, (terminal.columns ?? 120) - indent.length - 3);
  for (const { id, status, detail, fix } of checks) {
    const [first = '', ...rest] = wrapped(detail, detailWidth);
    await terminal.print([status.padEnd(STATUS_WIDTH), STYLES[status]], id.padEnd(idWidth), first);
    for (const line of rest) await terminal.print(indent, line);
    if (fix) await terminal.print(indent, [`Fix: ${fix}`, 'bold']);
  }
  const count = (wanted: Status): number => checks.filter(({ status }) => status === wanted).length;
  await terminal.print();
  await terminal.print(
    `${counted(count('fail'), 'failure')}, ${counted(count('warn'), 'warning')}, ${count('skipped')} skipped, ${count('ok')} ok.`,
  );
}
