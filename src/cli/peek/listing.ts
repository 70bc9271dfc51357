import type { FailureNote } from '../../pointer/failure-attribute.js';
import { nameIn } from '../arn.js';
import type { PayloadState } from '../scan/message-payload.js';
import { ID_WIDTH, Table } from '../terminal/table.js';
import type { Terminal } from '../terminal/terminal.js';
import { fitted, formatAge, formatBytes, shortened } from '../terminal/text.js';
import type { ShownAttributes } from './attributes.js';
import type { Saved } from './save.js';

/** What `peek` tells of a message. It is also a line of `--json`. */
export interface Listed {
  messageId: string;
  sentAt: string | undefined;
  receiveCount: number;
  group: string | undefined;
  /** The ARN of the queue that it came from. */
  source: string | undefined;
  failure: FailureNote | undefined;
  attributes: ShownAttributes;
  payload: {
    state: PayloadState;
    bucket?: string;
    key?: string;
    sizeBytes: number | undefined;
    start: string | undefined;
    problem: string | undefined;
  };
  saved: Saved | undefined;
}

const HEADER: readonly string[] = ['MESSAGE ID', 'AGE', 'RECEIVES', 'PAYLOAD', 'SIZE', 'BODY'];
/** Of the columns between the id and the body. Fixed, so that rows can be printed as they come. */
const WIDTHS: readonly number[] = [9, 8, 7, 10];
const AFTER_ID = WIDTHS.reduce((sum, width) => sum + width + 2, 0);
const PIPED_COLUMNS = 140;
const LEAST_BODY_WIDTH = 30;

/** Prints a message as a row of the table, with what more is known of it below. */
export function printRow(listed: Listed, isFirst: boolean, terminal: Terminal): Promise<void> {
  const { messageId, sentAt, receiveCount, payload } = listed;
  const { state, sizeBytes, start = '', problem } = payload;
  const columns = terminal.columns ?? PIPED_COLUMNS;
  const idWidth = columns >= ID_WIDTH + AFTER_ID ? ID_WIDTH : 'MESSAGE ID'.length;
  const bodyWidth = columns - idWidth - AFTER_ID - 3;
  const hasBodyColumn = bodyWidth >= LEAST_BODY_WIDTH;
  const table = new Table([idWidth, ...WIDTHS].slice(0, hasBodyColumn ? undefined : -1), terminal.columns);
  const cells = [
    idWidth < ID_WIDTH ? messageId.slice(0, 8) : messageId,
    formatAge(sentAt),
    String(receiveCount),
    state,
    sizeBytes === undefined ? '-' : formatBytes(sizeBytes),
    ...(hasBodyColumn ? [fitted(start, bodyWidth) || '-'] : []),
  ];
  return terminal.printLines([
    ...(isFirst ? table.header(HEADER.slice(0, cells.length)) : []),
    ...table.row(
      cells,
      HEADER.map((title) => (problem && title === 'PAYLOAD' ? 'red' : undefined)),
    ),
    ...(hasBodyColumn || !start ? [] : table.below(fitted(start, columns - 3))),
    ...remarksOn(listed).flatMap((remark) => table.below(shortened(remark, 1000), 'dim')),
  ]);
}

function remarksOn({ group, source, failure, attributes, payload, saved }: Listed): string[] {
  return [
    failure &&
      `failed on ${nameIn(failure.source)} as ${failure.messageId}: ${failure.code}: ${failure.reason}`,
    source && source !== failure?.source && `dead-lettered by SQS on ${nameIn(source)}`,
    group !== undefined && `group ${group}`,
    ...Object.entries(attributes).map(
      ([name, value]) =>
        `attribute ${name}${typeof value === 'string' ? `=${shortened(value, 200)}` : `: ${formatBytes(Buffer.byteLength(value.base64, 'base64'))}, binary`}`,
    ),
    payload.problem,
    saved &&
      `saved as ${saved.event}${saved.payload ? `, which keeps the pointer, and ${saved.payload}` : ''}`,
  ].filter((remark): remark is string => Boolean(remark));
}
