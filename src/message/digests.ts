import type { Hash } from 'node:crypto';
import { nodeCrypto } from '../runtime/builtins.js';
import type { Attributes } from './attributes.js';

/** OpenSSL has no MD5 on a FIPS host. */
function createMd5(): Hash | undefined {
  try {
    return nodeCrypto().createHash('md5');
  } catch {
    return undefined;
  }
}

/** The digest that SQS reports for a body. It is empty on a host without MD5. */
export function md5OfText(text: string | Uint8Array): string {
  return createMd5()?.update(text).digest('hex') ?? '';
}

/** The digest that SQS reports for these attributes. Like SQS, it gives none for no attributes; nor on a host without MD5. */
export function md5OfAttributes(attributes: Attributes): string | undefined {
  const sorted = Object.entries(attributes)
    .filter(([, attribute]) => attribute != null)
    .sort(([a], [b]) => (a < b ? -1 : 1));
  const hash = sorted.length > 0 ? createMd5() : undefined;
  if (!hash) return undefined;
  const addWithLength = (given: unknown): void => {
    // The SDK also sends a number that is given in place of a string.
    const value = ArrayBuffer.isView(given) ? (given as Uint8Array) : String(given);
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
