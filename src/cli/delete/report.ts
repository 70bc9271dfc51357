import { groupBy } from '../../base/concurrent.js';
import { uriOf } from '../../pointer/pointer.js';
import { outcomeTable } from '../terminal/table.js';
import type { Terminal } from '../terminal/terminal.js';
import { counted } from '../terminal/text.js';
import { isKept, KEPT_BECAUSE } from './kept.js';
import type { ChosenPayload } from './payloads.js';
import type { Chosen } from './remover.js';

const MAX_NAMED_BUCKETS = 5;

/** The options that say how the outcome is told. */
export interface ReportOptions {
  json?: boolean;
  dryRun?: boolean;
}

/** Such as `3 payloads in orders`. An object counts once, however many messages point to it. */
export function describePayloads(payloads: readonly ChosenPayload[]): string {
  const locations = payloads.flatMap(({ location }) => location ?? []);
  const buckets = [...new Set(locations.map(({ bucket }) => bucket))];
  const more =
    buckets.length > MAX_NAMED_BUCKETS
      ? ` and ${counted(buckets.length - MAX_NAMED_BUCKETS, 'more bucket')}`
      : '';
  const where = buckets.length > 0 ? ` in ${buckets.slice(0, MAX_NAMED_BUCKETS).join(', ')}${more}` : '';
  return `${counted(countOf(payloads), 'payload')}${where}`;
}

/** Prints a line for each message, or for a person only the lines that the summary does not cover. */
export async function printOutcomes(
  chosen: readonly Chosen[],
  { json, dryRun }: ReportOptions,
  terminal: Terminal,
): Promise<void> {
  const table = outcomeTable('would delete', terminal.columns);
  const going = dryRun ? 'would-delete' : 'deleted';
  for (const { id: messageId, payload, saved, outcome } of chosen) {
    const { fate, location } = payload;
    if (typeof outcome === 'object') {
      await (json
        ? terminal.printJson({ messageId, status: 'left', ...outcome, saved })
        : terminal.printLines(table.row(['left', messageId, outcome.reason], ['red'])));
    } else if (json && (outcome || dryRun)) {
      const state = isKept(fate)
        ? { payload: 'kept', keptBecause: fate }
        : { payload: fate === 'doomed' ? going : fate };
      await terminal.printJson({ messageId, status: going, ...state, ...location, saved });
    } else if (dryRun) {
      const what =
        fate === 'doomed' && location ? `with ${uriOf(location)}` : `payload ${isKept(fate) ? 'kept' : fate}`;
      await terminal.printLines(table.row(['would delete', messageId, what], ['yellow']));
    }
  }
}

/** Sums up the messages that are gone, or would be. `ending` tells of the others. */
export async function printSummary(
  gone: readonly Chosen[],
  ending: string,
  { json, dryRun }: ReportOptions,
  terminal: Terminal,
): Promise<void> {
  const byFate = groupBy(
    gone.map(({ payload }) => payload),
    ({ fate }) => fate,
  );
  for (const [fate, payloads] of byFate) {
    if (isKept(fate))
      terminal.note(
        `${dryRun ? 'Would keep' : 'Kept'} ${counted(countOf(payloads), 'payload')}: ${KEPT_BECAUSE[fate]}.`,
      );
  }
  const summary = `${dryRun ? 'Would delete' : 'Deleted'} ${counted(gone.length, 'message')} and ${describePayloads(byFate.get('doomed') ?? [])}${ending}`;
  if (json) terminal.note(summary);
  else await terminal.print(summary);
}

function countOf(payloads: readonly ChosenPayload[]): number {
  return new Set(payloads.map((payload) => (payload.location ? uriOf(payload.location) : payload))).size;
}
