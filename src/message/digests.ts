import { createMd5, md5OfText } from '../runtime/md5.js';
import type { Attributes } from './attributes.js';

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

const DIGEST_FIELDS: readonly string[] = ['md5OfBody', 'MD5OfBody'];

/**
 * Gives a record the MD5 of its body, to be computed when it is first read: few handlers ever do. It still
 * copies, serialises and can be assigned like any other field.
 */
export function defineBodyDigest(record: object, field: 'md5OfBody' | 'MD5OfBody', body: string): void {
  let text = body;
  let digest: string | undefined;
  Object.defineProperty(record, field, {
    enumerable: true,
    configurable: true,
    get(): string {
      digest ??= md5OfText(text);
      text = '';
      return digest;
    },
    set(this: object, value: unknown): void {
      Object.defineProperty(this, field, { value, writable: true, enumerable: true, configurable: true });
    },
  });
}

/** `{ ...record }`, without computing the digest of its body. */
export function copyWithoutHashing<Shaped extends object>(record: Shaped): Shaped {
  const isLazy = (field: string): boolean =>
    Object.getOwnPropertyDescriptor(record, field)?.get !== undefined;
  if (!DIGEST_FIELDS.some(isLazy)) return { ...record };
  const copy = {} as Shaped;
  for (const field of Reflect.ownKeys(record)) {
    const descriptor = Object.getOwnPropertyDescriptor(record, field);
    if (!descriptor?.enumerable) continue;
    const content =
      descriptor.get && DIGEST_FIELDS.includes(field as string)
        ? descriptor
        : { value: Reflect.get(record, field), writable: true };
    Object.defineProperty(copy, field, { ...content, enumerable: true, configurable: true });
  }
  return copy;
}
