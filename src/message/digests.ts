import { createHash } from 'node:crypto';
import type { Attributes } from './attributes.js';

export function md5OfText(text: string): string {
  return createHash('md5').update(text).digest('hex');
}

/** The digest that SQS reports for these attributes. Like SQS, it gives none for no attributes. */
export function md5OfAttributes(attributes: Attributes): string | undefined {
  const sorted = Object.entries(attributes).sort(([a], [b]) => (a < b ? -1 : 1));
  if (sorted.length === 0) return undefined;
  const hash = createHash('md5');
  const addWithLength = (value: string | Uint8Array): void => {
    const length = Buffer.alloc(4);
    length.writeUInt32BE(Buffer.byteLength(value));
    hash.update(length).update(value);
  };
  for (const [name, { DataType, StringValue, BinaryValue }] of sorted) {
    addWithLength(name);
    addWithLength(DataType ?? '');
    hash.update(Buffer.of(BinaryValue ? 2 : 1));
    // An SDK message that went through JSON has base64 in place of bytes.
    addWithLength(
      typeof BinaryValue === 'string'
        ? Buffer.from(BinaryValue, 'base64')
        : (BinaryValue ?? StringValue ?? ''),
    );
  }
  return hash.digest('hex');
}
