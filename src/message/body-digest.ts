import { md5OfText } from './digests.js';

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
