import { type Pointer, uriOf } from '../pointer/pointer.js';
import { nodeCrypto } from '../runtime/loading.js';
import { InFlight } from './in-flight.js';

/** Notes a pointer that the user's code gets unresolved. */
export function noteLazyPointer(pointer: Pointer): void {
  InFlight.pointers().renew(digestOf(pointer), true);
}

/** Tells a pointer that is being forwarded from text that only looks like one, which must arrive as text. */
export function wasReceivedLazily(pointer: Pointer | undefined): boolean {
  return pointer !== undefined && InFlight.pointers().has(digestOf(pointer));
}

function digestOf({ location, inline }: Pointer): string {
  return nodeCrypto()
    .createHash('sha256')
    .update(location ? uriOf(location) : inline)
    .digest('base64');
}
