import { isAscii, isUtf8 } from 'node:buffer';
import { tryReading } from '../base/errors.js';
import { undecodable } from './payload-fault.js';

const BYTE_ORDER_MARKS: readonly (readonly [charset: string, mark: Buffer])[] = [
  ['utf-8', Buffer.of(0xef, 0xbb, 0xbf)],
  // No decoder reads it, but its mark starts like the next one.
  ['utf-32', Buffer.of(0xff, 0xfe, 0, 0)],
  ['utf-16le', Buffer.of(0xff, 0xfe)],
  ['utf-16be', Buffer.of(0xfe, 0xff)],
];

export function declaredCharset(contentType = ''): string | undefined {
  return /;\s*charset\s*=\s*"?([\w.:-]+)/i.exec(contentType)?.[1]?.toLowerCase();
}

/** Decodes by the content type's charset, else by a byte order mark, else as UTF-8. Never substitutes. */
export function decodeText(bytes: Buffer, contentType: string | undefined): string {
  const declared = declaredCharset(contentType);
  // Plain "utf-16" leaves the byte order to the mark, and is big-endian without one.
  const marked =
    declared === undefined || declared === 'utf-16'
      ? BYTE_ORDER_MARKS.find(([, mark]) => mark.equals(bytes.subarray(0, mark.length)))
      : undefined;
  const charset = marked?.[0] ?? (declared === 'utf-16' ? 'utf-16be' : (declared ?? 'utf-8'));
  const text = decodeAs(charset, bytes.subarray(marked?.[1].length ?? 0));
  if (text === undefined) {
    throw undecodable(
      `cannot be decoded as ${charset} text. For binary data set lazy: true and read it with openPayload.`,
    );
  }
  return text;
}

function decodeAs(charset: string, bytes: Buffer): string | undefined {
  if (charset === 'utf-8') {
    if (isAscii(bytes)) return bytes.toString('latin1');
    return isUtf8(bytes) ? bytes.toString() : undefined;
  }
  // TextDecoder reads these two as Windows-1252.
  if (/^(iso[-_]?8859-1|latin-?1)$/.test(charset)) return bytes.toString('latin1');
  if (/^(us-)?ascii$/.test(charset)) return isAscii(bytes) ? bytes.toString('latin1') : undefined;
  return tryReading(() => {
    const decoder = new TextDecoder(charset, { fatal: true, ignoreBOM: true });
    // Without `stream`, some Node releases read Windows-1252 as Latin-1.
    return decoder.decode(bytes, { stream: true }) + decoder.decode();
  });
}
