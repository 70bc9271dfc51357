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

/** Cells padded to the widths of their columns. A cell beyond the last width is left as it is. */
export function aligned(cells: readonly string[], widths: readonly number[]): string[] {
  return cells.map((cell, column) => printable(cell).padEnd(widths[column] ?? 0));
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
