/** `unknown` looks like UTF-16, without the proof. */
export type Charset = 'UTF-8' | 'UTF-16LE' | 'UTF-16BE' | 'UTF-32' | 'unknown';

/** The charset of a text, from its first bytes. */
export function charsetOf(head: Buffer): Charset {
  const start = head.toString('hex', 0, 4);
  if (/^(fffe0000|0000feff)/.test(start)) return 'UTF-32';
  if (start.startsWith('fffe')) return 'UTF-16LE';
  if (start.startsWith('feff')) return 'UTF-16BE';
  // One ASCII character proves nothing: U+4E00 in one byte order is "N" in the other.
  const unmarked = (['UTF-16LE', 'UTF-16BE'] as const).find((charset) =>
    /^[\t-~]{4}|^(?=[\t-~]).*\n/s.test(new TextDecoder(charset).decode(head)),
  );
  // In Greek, Cyrillic, Hebrew or Arabic UTF-16, every second byte is a control character.
  return unmarked ?? (/^((..0[2-8]){2}|(0[2-8]..){2})/.test(start) ? 'unknown' : 'UTF-8');
}
