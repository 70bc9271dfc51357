/** The modelled link: about what a Lambda function gets. */
export const S3_FIRST_BYTE_MS = 25;
export const S3_BYTES_PER_MS = 75_000;
export const SQS_REQUEST_MS = 15;
/** The extra wait of the first request for a key that ends in "late". */
export const LATE_MS = 1500;

export const BUCKET = 'bench';
export const KIB = 1024;
export const MIB = 1024 * KIB;
export const MESSAGE_BYTES = 1000;

/** What an object is filled with. Each line is 64 bytes, so that any multiple of that is whole text. */
export const LINES = {
  ascii: '{"sku":"plain-00000001","quantity":7,"note":"fragile, keep dry"}',
  wide: '{"sku":"größe-00001","quantity":7,"note":"割れ物注意。"}',
} as const;

/** The server stores nothing: a key says what it holds. */
export function keyFor(bytes: number, id: string, kind: keyof typeof LINES = 'ascii'): string {
  return `${bytes}-${kind}-${id}`;
}
