import { isUtf8 } from 'node:buffer';
import { type Charset, charsetOf } from '../charset.js';
import { CommandError } from '../failure.js';
import { readAhead } from '../read-ahead.js';
import { formatBytes } from '../terminal/text.js';

/** A line is held in memory until it has been sent. */
const MAX_LINE_BYTES = 256 * 1024 * 1024;
const PERHAPS_UTF_16 =
  'is binary, or UTF-16 without a byte order mark that cannot be decoded with certainty. Save the text as UTF-8, or convert it with iconv';
/** A zero byte in the first line, or in a line ending: what UTF-16 looks like when it is read as UTF-8. */
const ZERO_HALF = /^[^\r\n]*\0|\0[\r\n]|[\r\n]\0/;

/** A line that is not blank, without its line ending. */
export interface Line {
  /** From 1, as an editor counts. */
  number: number;
  text: string;
}

/** Splits UTF-8 or UTF-16 at LF, CRLF and CR. Throws at the first line that is not such text. */
export async function* linesOf(chunks: AsyncIterable<Buffer>): AsyncGenerator<Line, void> {
  const { head, all } = await readAhead(chunks, 4);
  const charset = charsetOf(head);
  let number = 1;
  const refuse = (fault: string): never => {
    throw new CommandError(`Line ${number} ${fault}.`);
  };
  if (charset === 'UTF-32') refuse('is UTF-32. Save the text as UTF-8');
  if (charset === 'unknown') refuse(PERHAPS_UTF_16);

  const decode = (units: string): string => {
    const bytes = charset === 'UTF-8' ? Buffer.from(units, 'latin1') : undefined;
    // Text has no NUL. One points to binary data, or to a mix of encodings.
    if (!(bytes ? isUtf8(bytes) : units.isWellFormed()) || units.includes('\0')) {
      refuse(`is not ${charset} text. Save the text as UTF-8, or convert it with iconv`);
    }
    // Files that were joined have a byte order mark at the start of each.
    return (bytes?.toString() ?? units).replace(/^\uFEFF+/, '');
  };

  let unfinished = '';
  let afterReturn = false;
  for await (const units of codeUnitsOf(all, charset)) {
    if (units === '') continue;
    // Before the first line goes, as the bytes of UTF-16 are often valid UTF-8 up to there.
    if (number === 1 && charset === 'UTF-8' && ZERO_HALF.test(units)) refuse(PERHAPS_UTF_16);
    const pieces = units.slice(afterReturn && units.startsWith('\n') ? 1 : 0).split(/\r\n?|\n/);
    afterReturn = units.endsWith('\r');
    const last = pieces.pop();
    for (const piece of pieces) {
      const text = decode(unfinished + piece);
      unfinished = '';
      if (/\S/.test(text)) yield { number, text };
      number++;
    }
    unfinished += last;
    if (unfinished.length * (charset === 'UTF-8' ? 1 : 2) > MAX_LINE_BYTES) {
      refuse(`is longer than ${formatBytes(MAX_LINE_BYTES)}. Send it as a file, without --lines`);
    }
  }
}

/** One character for each code unit, unchecked, so that a fault is found in its own line. Ends with a line feed. */
async function* codeUnitsOf(chunks: AsyncIterable<Buffer>, charset: Charset): AsyncGenerator<string, void> {
  let oddByte = Buffer.alloc(0);
  for await (const chunk of chunks) {
    if (charset === 'UTF-8') {
      yield chunk.toString('latin1');
      continue;
    }
    const bytes = Buffer.concat([oddByte, chunk]);
    const whole = bytes.subarray(0, bytes.length - (bytes.length % 2));
    oddByte = bytes.subarray(whole.length);
    yield (charset === 'UTF-16BE' ? whole.swap16() : whole).toString('utf16le');
  }
  // Half a code unit is as undecodable as half a surrogate pair.
  yield oddByte.length > 0 ? '\uD800\n' : '\n';
}
