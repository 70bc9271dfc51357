import type { Readable } from 'node:stream';
import { types } from 'node:util';
import { invalidMessage } from './results.js';

const PARTLY_READ =
  'The body is a stream that a data listener, a pipe or another send has read from, so only a part of it is left. ' +
  'Open a new stream, and watch its data in a Transform.';

const claimed = new WeakSet<object>();

export function isStream(value: unknown): value is AsyncIterable<unknown> {
  return typeof value === 'object' && value !== null && Symbol.asyncIterator in value;
}

/** Keeps a stream or promise that fails while it waits for its turn from ending the process. Reading it then throws. */
export function guardStream(value: unknown): void {
  if (types.isPromise(value)) value.catch(ignore);
  else if (isReadable(value)) value.off('error', ignore).on('error', ignore);
}

/**
 * Takes a stream for one send, just before it is read. Throws unless all of it is still there. Pausing it until then
 * would save its start, but would hang whatever else waits for its end.
 */
export function claimStream(stream: AsyncIterable<unknown>): void {
  if (claimed.has(stream) || (isReadable(stream) && hasFlowedAway(stream))) throw invalidMessage(PARTLY_READ);
  // Other iterables may start afresh each time.
  if (isReadable(stream) || 'next' in stream) claimed.add(stream);
}

/** Ends a stream that a send has begun to read, also while that read is pending. An unread one is left for another send. */
export function destroyIfRead(stream: AsyncIterable<unknown>): void {
  if (claimed.has(stream) && isReadable(stream)) stream.destroy?.();
}

/** A pipe that waits for its destination is not flowing, but has a listener. */
function hasFlowedAway(stream: Readable): boolean {
  return stream.readableDidRead && (stream.readableFlowing === true || stream.listenerCount('data') > 0);
}

function ignore(): void {}

/** Goes by shape, as streams also come from the readable-stream package. */
function isReadable(value: unknown): value is Readable {
  const { on, off } = (isStream(value) ? value : {}) as Partial<Readable>;
  return typeof on === 'function' && typeof off === 'function';
}
