/** Control characters, line separators, and the marks that reverse the direction of text. */
const UNSAFE = /[\p{Cc}\p{Cs}\u2028\u2029\p{Bidi_Control}]/gu;
const SHORT_ESCAPES: Record<string, string> = { '\n': '\\n', '\r': '\\r', '\t': '\\t' };

function escaped(character: string): string {
  return SHORT_ESCAPES[character] ?? `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
}

/** Text as one line that a terminal shows and does not obey. The escapes are JSON's, so JSON stays JSON. */
export function printable(text: string): string {
  return text.replace(UNSAFE, escaped);
}

/** The same, with line feeds and tabs kept. */
export function printableLines(text: string): string {
  return text.replace(UNSAFE, (character) => ('\n\t'.includes(character) ? character : escaped(character)));
}

/** At most `length` characters, with an ellipsis if any were cut. */
export function shortened(text: string, length: number): string {
  if (text.length <= length) return text;
  return `${text.slice(0, length - 1).replace(/[\uD800-\uDBFF]$/, '')}…`;
}

/** Terminals give these two columns. */
const WIDE =
  /[\p{Emoji_Presentation}\u1100-\u115F\u2E80-\uA4CF\uAC00-\uD7A3\uF900-\uFAFF\uFE30-\uFE6F\uFF00-\uFF60\uFFE0-\uFFE6\u{20000}-\u{3FFFD}]/gu;

/** The columns that printable text takes on a terminal. Combining marks count too, so it may take fewer. */
export function widthOf(text: string): number {
  return [...text].length + (text.match(WIDE)?.length ?? 0);
}

/** The longest start of printable text that fits in `width` columns, and at least one character. */
function startWithin(text: string, width: number): string {
  let [start, used] = ['', 0];
  for (const character of text) {
    used += widthOf(character);
    if (used > width && start) break;
    start += character;
  }
  return start;
}

/** Text made printable and cut to `width` columns, with an ellipsis if any was cut. */
export function fitted(text: string, width: number): string {
  const shown = printable(text);
  return widthOf(shown) <= width ? shown : `${startWithin(shown, width - 1)}…`;
}

/** Text made printable and broken into lines of `width` columns, at spaces where it has them. */
export function wrapped(text: string, width: number): string[] {
  const lines: string[] = [];
  let rest = printable(text);
  for (let start = startWithin(rest, width); start !== rest; start = startWithin(rest, width)) {
    const space = rest.lastIndexOf(' ', start.length);
    lines.push(space > 0 ? rest.slice(0, space) : start);
    rest = rest.slice(space > 0 ? space + 1 : start.length);
  }
  return rest || lines.length === 0 ? [...lines, rest] : lines;
}

/** Cells padded to the widths of their columns. A cell beyond the last width is left as it is. */
export function aligned(cells: readonly string[], widths: readonly number[]): string[] {
  return cells
    .map(printable)
    .map((cell, column) => cell + ' '.repeat(Math.max(0, (widths[column] ?? 0) - widthOf(cell))));
}

/** Such as `1 message` or `1,200 messages`. */
export function counted(count: number, noun: string): string {
  return `${count.toLocaleString('en')} ${noun}${count === 1 ? '' : 's'}`;
}

/** Such as `312 B` or `1.5 MiB`. */
export function formatBytes(bytes: number): string {
  const units = ['B', 'KiB', 'MiB', 'GiB', 'TiB'];
  const power = Math.min(units.length - 1, Math.floor(Math.log2(Math.max(bytes, 1)) / 10));
  return `${Number((bytes / 1024 ** power).toFixed(1))} ${units[power]}`;
}

/** The seconds in a day. */
export const DAY_SECONDS = 86_400;

/** Such as `40 s`, `3 h` or `4.5 days`. */
export function formatSeconds(seconds: number): string {
  if (seconds < 120) return `${Math.max(0, Math.round(seconds))} s`;
  if (seconds < 7200) return `${Math.round(seconds / 60)} min`;
  if (seconds < DAY_SECONDS) return `${Math.round(seconds / 3600)} h`;
  return counted(Number((seconds / DAY_SECONDS).toFixed(1)), 'day');
}

/** The time since an ISO date, or a dash without one. */
export function formatAge(date: string | undefined): string {
  return date ? formatSeconds((Date.now() - Date.parse(date)) / 1000) : '-';
}
