import { BoundedMap } from '../base/bounded-map.js';
import { processWide } from '../base/process-wide.js';
import { type Pointer, uriOf } from '../pointer/pointer.js';
import { nodeCrypto } from '../runtime/builtins.js';

/** About as many messages as SQS lets one queue have in flight. */
const MAX_POINTERS = 120_000;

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
  return processWide('lazy-pointers.1', () => new BoundedMap<string, true>(MAX_POINTERS));
}

function idOf({ location, inline }: Pointer): string {
  return nodeCrypto()
    .createHash('sha256')
    .update(location ? uriOf(location) : inline)
    .digest('base64');
}
