// Two ways to read a response's body. Both throw if it stalls, or if its length is not the one announced.
import type { Readable } from 'node:stream';
import { hasPrivateChunks } from '../runtime/internals.js';
import { nodeStream } from '../runtime/loading.js';
import { TimeLimitError } from '../time/deadline.js';
import { IdleTimer } from '../time/timers.js';

/** Reads at the pace of whoever takes the chunks. */
export async function* chunksOfBody(
  body: Readable,
  length: number | undefined,
  stallMs: number,
): AsyncGenerator<Buffer> {
  const stall = new IdleTimer(stallMs, () => body.destroy(stalled(stallMs)));
  let received = 0;
  try {
    for await (const piece of body) {
      const chunk = toBuffer(piece);
      received += chunk.length;
      if (length !== undefined && received > length) break;
      // A slow reader is no fault of S3's.
      stall.suspend();
      yield chunk;
      stall.restart();
    }
  } finally {
    stall.stop();
  }
  if (length !== undefined && received !== length) throw wrongLength(received, length);
}

/** Reads as fast as the bytes come. Events cost less than iteration, which copies each chunk once more. */
export function drainBody(body: Readable, into: Buffer, stallMs: number): Promise<void> {
  const { length } = into;
  return new Promise<void>((resolve, reject) => {
    let received = 0;
    const end = (error?: Error | null): void => {
      stall.stop();
      // What still refers to the response must not keep the payload alive, or add to it.
      body.off('data', take);
      if (error) reject(error);
      else if (received === length) resolve();
      else reject(wrongLength(received, length));
    };
    const take = (piece: Buffer | string): void => {
      const chunk = toBuffer(piece);
      chunk.copy(into, received);
      received += chunk.length;
      if (mayFree) free(chunk);
      stall.restart();
      if (received > length) end();
    };
    const stall = new IdleTimer(stallMs, () => end(stalled(stallMs)));
    const stopWatching = nodeStream().finished(body, { writable: false }, (error) => {
      stopWatching();
      end(error);
    });
    const mayFree = hasPrivateChunks(body.on('data', take));
    body.resume();
  });
}

/** Left to V8, used buffers pile up and bring on a full garbage collection. Node 20 has no way to free one. */
export function free({ buffer, length }: Buffer): void {
  // A part of a buffer may share it with others.
  if (length === buffer.byteLength) (buffer as { transfer?(length: number): unknown }).transfer?.(0);
}

export function stalled(ms: number): TimeLimitError {
  return new TimeLimitError(`S3 sent nothing for ${Math.round(ms)} ms`);
}

function wrongLength(received: number, length: number): Error {
  return new Error(`got ${received} bytes of ${length}`);
}

/** A mock may give text. */
function toBuffer(piece: Buffer | string): Buffer {
  return Buffer.isBuffer(piece) ? piece : Buffer.from(piece);
}
