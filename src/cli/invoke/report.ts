import type { EventMessage } from '../local/event-messages.js';
import type { BatchResult, RecordResult } from '../local/run-batch.js';
import { Table } from '../terminal/table.js';
import type { Terminal } from '../terminal/terminal.js';
import { fitted, printable, shortened, widthOf } from '../terminal/text.js';

const HEADER: readonly string[] = ['RECORD', 'OUTCOME', 'PAYLOAD', 'LAMBDA WOULD'];
const RESPONSE_CHARACTERS = 2000;
/** What the columns after a record's label need. */
const OTHERS_WIDTH = 43;

const NEXT_STEPS: Record<'queue' | 'other', Record<RecordResult['outcome'], string>> = {
  queue: { succeeded: 'delete the message', failed: 'leave the message for another attempt' },
  other: { succeeded: 'be done with the event', failed: 'invoke the function again' },
};

/** Prints the result for a program. There a payload is `kept` unless the function deleted it. */
export function printJson({ response, records, error }: BatchResult, terminal: Terminal): Promise<void> {
  return terminal.printJson({
    response,
    records: records.map((record) =>
      record.payload === 'missing' ? { ...record, payload: 'kept' } : record,
    ),
    error,
  });
}

/** Prints the result for a person. */
export async function printTable(
  { response, records, error }: BatchResult,
  messages: readonly EventMessage[],
  labels: readonly string[] | undefined,
  terminal: Terminal,
): Promise<void> {
  if (!error) await terminal.print(`Response: ${shortened(JSON.stringify(response), RESPONSE_CHARACTERS)}`);
  if (records.length === 0) return;
  const labelWidth = Math.max(12, (terminal.columns ?? Number.POSITIVE_INFINITY) - OTHERS_WIDTH);
  const rows = records.map(({ messageId, outcome, payload }, index) => [
    fitted(labels?.[index] ?? (messageId || '(no id)'), labelWidth),
    outcome,
    payload,
    NEXT_STEPS[messages[index]?.isFromQueue ? 'queue' : 'other'][outcome],
  ]);
  const widths = [0, 1, 2].map((column) =>
    Math.max(...[HEADER, ...rows].map((row) => widthOf(printable(row[column] ?? '')))),
  );
  const table = new Table(widths, terminal.columns);
  await terminal.printLines([
    ...table.header(HEADER),
    ...rows.flatMap((row) => table.row(row, [undefined, row[1] === 'failed' ? 'red' : 'green'])),
  ]);
}
