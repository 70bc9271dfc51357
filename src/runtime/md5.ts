import type { Hash } from 'node:crypto';
import { nodeCrypto } from './loading.js';

/** OpenSSL has no MD5 on a FIPS host. */
export function createMd5(): Hash | undefined {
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
