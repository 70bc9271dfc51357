import type { FailureNote } from '../../pointer/failure-attribute.js';
import { nameIn } from '../arn.js';
import type { PayloadState } from '../scan/message-payload.js';
import type { Span, Terminal } from '../terminal/terminal.js';
import { aligned, formatBytes, formatSeconds, printable, shortened } from '../terminal/text.js';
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
/** Fixed, so that rows can be printed as they come. */
const WIDTHS: readonly number[] = [36, 9, 8, 7, 10];
const BODY_COLUMN = WIDTHS.reduce((sum, width) => sum + width + 2, 0);

/** Prints a message as a row of the table, with what more is known of it below. */
export function printRow(listed: Listed, isFirst: boolean, terminal: Terminal): Promise<unknown> {
  const { messageId, sentAt, receiveCount, group, source, failure, payload, saved } = listed;
  const { state, sizeBytes, start = '', problem } = payload;
  const cells = [
    messageId,
    sentAt ? formatSeconds((Date.now() - Date.parse(sentAt)) / 1000) : '-',
    String(receiveCount),
    state,
    sizeBytes === undefined ? '-' : formatBytes(sizeBytes),
    shortened(printable(start), Math.max(20, (terminal.columns ?? 140) - BODY_COLUMN - 1)) || '-',
  ];
  const remarks = [
    failure &&
      `failed on ${nameIn(failure.source)} as ${failure.messageId}: ${failure.code}: ${failure.reason}`,
    source && source !== failure?.source && `dead-lettered by SQS on ${nameIn(source)}`,
    group !== undefined && `group ${group}`,
    problem,
    saved &&
      `saved as ${saved.event}${saved.payload ? `, which keeps the pointer, and ${saved.payload}` : ''}`,
  ];
  const lines: Span[][] = [
    ...(isFirst ? [aligned(HEADER, WIDTHS).map((title): Span => [title, 'bold'])] : []),
    aligned(cells, WIDTHS).map((cell, column) => [
      cell,
      problem && HEADER[column] === 'PAYLOAD' ? 'red' : undefined,
    ]),
    ...remarks.flatMap((remark): Span[][] => (remark ? [['', [shortened(remark, 1000), 'dim']]] : [])),
  ];
  // All at once, so that no other message's lines come between.
  return Promise.all(lines.map((spans) => terminal.print(...spans)));
}
