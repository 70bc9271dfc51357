import { createHash } from 'node:crypto';
import { BoundedMap } from '../base/bounded-map.js';
import { type Pointer, uriOf } from '../pointer/pointer.js';

/** About as many messages as SQS lets one queue have in flight. */
const MAX_POINTERS = 120_000;
// Registered, so that the ESM and CommonJS builds agree on it.
const KEY = Symbol.for('sqs-large-message.lazy-pointers');

/** Notes a pointer that the user's code gets unresolved, and may send on. */
export function rememberLazyPointer(pointer: Pointer): void {
  const id = idOf(pointer);
  // Deleted first, so that a redelivery makes it the newest.
  remembered().delete(id);
  remembered().set(id, true);
}

/** Tells a pointer that is being forwarded from text that only looks like one, which must arrive as text. */
export function wasReceivedLazily(pointer: Pointer | undefined): boolean {
  return pointer !== undefined && remembered().has(idOf(pointer));
}

function remembered(): Map<string, true> {
  const shared = globalThis as { [KEY]?: Map<string, true> };
  shared[KEY] ??= new BoundedMap(MAX_POINTERS);
  return shared[KEY];
}

function idOf({ location, inline }: Pointer): string {
  return createHash('sha256')
    .update(location ? uriOf(location) : inline)
    .digest('base64');
}
