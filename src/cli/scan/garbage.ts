import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';

const BYTES_PER_COLLECTION = 12 * 1024 * 1024;

let bytesSince = 0;
let collect: (() => void) | undefined;

/**
 * Counts bytes that were read and dropped, and collects them now and then. On a machine with much memory, V8
 * would let hundreds of MiB of them pile up.
 */
export function discarded(bytes: number): void {
  bytesSince += bytes;
  if (bytesSince < BYTES_PER_COLLECTION) return;
  bytesSince = 0;
  if (!collect) {
    setFlagsFromString('--expose-gc');
    setFlagsFromString('--semi-space-growth-factor=1');
    collect = runInNewContext('globalThis.gc');
  }
  collect?.();
}
