// V8 lets 64 MiB and more of used buffers and strings pile up, whatever the function's size. Lambda's runtime exposes `gc`.

import { type LambdaContext, memoryBytes, sizeLimits } from './limits.js';

/** What reading may take for each byte of payload: socket buffers, the bytes, and text of up to twice their size. */
const PEAK_PER_BYTE = 4;
/** The rest is left for what cannot be foreseen. */
const USABLE_SHARE = 0.9;

/** Payload bytes that this thread has read: since its last collection, and for its last batch. */
const read = { uncollected: 0, last: 0 };

/** Frees the payloads that have been let go, where the runtime allows that. */
export function collectGarbage(): void {
  read.uncollected = 0;
  globalThis.gc?.();
}

/** A collection costs processor time, so it waits until much has been read and the next batch could fill the memory. */
export function collectIfShort(expectedBytes: number, context: LambdaContext): void {
  const bytes = expectedBytes || read.last;
  if (!globalThis.gc || read.uncollected === 0) return;
  if (read.uncollected + bytes <= sizeLimits({}, context).partBytes) return;
  if (process.memoryUsage.rss() + bytes * PEAK_PER_BYTE > memoryBytes(context) * USABLE_SHARE)
    collectGarbage();
}

export function noteRead(bytes: number): void {
  read.uncollected += bytes;
  read.last = bytes;
}
