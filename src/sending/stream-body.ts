import type { Readable } from 'node:stream';
import { types } from 'node:util';
import { invalidMessage } from './results.js';

const PARTLY_READ =
  'The body is a stream that has been read elsewhere, or by another send, so only a part of it is left. Open a new stream.';

const guarded = new WeakSet<object>();
/** Streams that have flowed since they were handed over, or had given data away by then. */
const flowed = new WeakSet<object>();
const claimed = new WeakSet<object>();

export function isStream(value: unknown): value is AsyncIterable<unknown> {
  return typeof value === 'object' && value !== null && Symbol.asyncIterator in value;
}

/**
 * Looks after a body that waits for its turn. A stream or promise that fails meanwhile does not end the process, and
 * reading it then throws. A stream that has a `data` listener or a pipe is paused, so that its start is not lost.
 */
export function guardStream(value: unknown): void {
  if (types.isPromise(value)) value.catch(ignore);
  if (!isReadable(value)) return;
  if (!guarded.has(value)) {
    guarded.add(value);
    value.on('error', ignore);
    value.on('resume', () => value.readableFlowing && flowed.add(value));
  }
  if (!value.readableFlowing) return;
  if (value.readableDidRead) flowed.add(value);
  value.pause();
}

/** Takes a stream for one send, just before it is read. Throws unless all of it is still there. */
export function claimStream(stream: AsyncIterable<unknown>): void {
  if (claimed.has(stream) || (flowed.has(stream) && (stream as Readable).readableDidRead))
    throw invalidMessage(PARTLY_READ);
  // Other iterables may start afresh each time.
  if (isReadable(stream) || 'next' in stream) claimed.add(stream);
}

function ignore(): void {}

/** Goes by shape, as streams also come from the readable-stream package. */
function isReadable(value: unknown): value is Readable {
  return isStream(value) && typeof (value as Partial<Readable>).on === 'function';
}
