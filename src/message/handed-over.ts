import { type Pointer, uriOf } from '../pointer/pointer.js';
import type { Found } from '../pointer/recognise.js';
import { nodeCrypto } from '../runtime/builtins.js';
import { InFlight } from './in-flight.js';
import type { ReceivedMessage } from './received-message.js';

/** Notes a pointer that the user's code gets unresolved. */
export function noteLazyPointer(message: ReceivedMessage, found: Found): void {
  note(digestOf(found.pointer));
  noteMarkers(message, found);
}

/** Notes the marker attributes of a message that the user's code has as it came. */
export function noteMarkers({ original }: ReceivedMessage, { markers }: Found): void {
  for (const name of markers)
    if (original.attributes[name]) note(`${name} ${original.attributes[name].StringValue}`);
}

/** Tells a pointer that is being forwarded from text that only looks like one, which must arrive as text. */
export function wasReceivedLazily(pointer: Pointer | undefined): boolean {
  return pointer !== undefined && InFlight.handedOver().has(digestOf(pointer));
}

export function wasMarkerHandedOver(name: string, value: string | undefined): boolean {
  return value !== undefined && InFlight.handedOver().has(`${name} ${value}`);
}

function note(key: string): void {
  // Deleted first, so that a redelivery makes it the newest.
  InFlight.handedOver().delete(key);
  InFlight.handedOver().set(key, true);
}

function digestOf({ location, inline }: Pointer): string {
  return nodeCrypto()
    .createHash('sha256')
    .update(location ? uriOf(location) : inline)
    .digest('base64');
}
