import type { EventMessage } from '../local/event-messages.js';
import type { BatchResult, RecordResult } from '../local/run-batch.js';
import type { Span, Terminal } from '../terminal/terminal.js';
import { aligned, printable, shortened } from '../terminal/text.js';

const HEADER: readonly string[] = ['RECORD', 'OUTCOME', 'PAYLOAD', 'LAMBDA WOULD'];
const RESPONSE_CHARACTERS = 2000;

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
  const rows = records.map(({ messageId, outcome, payload }, index) => [
    labels?.[index] ?? (messageId || '(no id)'),
    outcome,
    payload,
    NEXT_STEPS[messages[index]?.isFromQueue ? 'queue' : 'other'][outcome],
  ]);
  const widths = [0, 1, 2].map((column) =>
    Math.max(...[HEADER, ...rows].map((row) => printable(row[column] ?? '').length)),
  );
  await terminal.print(...aligned(HEADER, widths).map((title): Span => [title, 'bold']));
  for (const row of rows) {
    const style = row[1] === 'failed' ? 'red' : 'green';
    await terminal.print(
      ...aligned(row, widths).map((cell, column): Span => [cell, column === 1 ? style : undefined]),
    );
  }
}
