import type { Span, Style } from './terminal.js';
import { aligned, printable, widthOf, wrapped } from './text.js';

/** The length of the ids that SQS gives. */
export const ID_WIDTH = 36;
const GAP = 2;

/** Lays out rows so that they fit a terminal. For a file or a pipe, a row is always one line. */
export class Table {
  readonly #widths: readonly number[];
  readonly #columns: number | undefined;
  readonly #leastWrapWidth: number;

  /** The last cell has no entry in `widths`. It wraps in what is left, or goes below if that is under `leastWrapWidth`. */
  constructor(widths: readonly number[], columns: number | undefined, leastWrapWidth = 20) {
    this.#widths = widths;
    this.#columns = columns;
    this.#leastWrapWidth = leastWrapWidth;
  }

  header(titles: readonly string[]): Span[][] {
    return this.row(
      titles,
      titles.map(() => 'bold'),
    );
  }

  row(cells: readonly string[], styles: readonly (Style | undefined)[] = []): Span[][] {
    const first = aligned(cells.slice(0, -1), this.#widths);
    const [last, style] = [printable(cells.at(-1) ?? ''), styles[first.length]];
    const spans = first.map((cell, column): Span => [cell, styles[column]]);
    const indent = first.reduce((sum, cell) => sum + widthOf(cell) + GAP, 0);
    const room = (this.#columns ?? Number.POSITIVE_INFINITY) - indent;
    if (widthOf(last) <= room) return [[...spans, [last, style]]];
    if (room < this.#leastWrapWidth) return [spans, ...this.below(last, style)];
    return wrapped(last, room).map((line, index) => [
      ...(index === 0 ? spans : [' '.repeat(indent - GAP)]),
      [line, style],
    ]);
  }

  /** Indented lines that belong to the row above. */
  below(text: string, style?: Style): Span[][] {
    const lines = this.#columns ? wrapped(text, this.#columns - GAP) : [text];
    return lines.map((line) => ['', [line, style]]);
  }
}

/** For rows of an outcome, a message's id and a sentence. */
export function outcomeTable(longestOutcome: string, columns: number | undefined): Table {
  return new Table([longestOutcome.length, ID_WIDTH], columns, 60);
}
