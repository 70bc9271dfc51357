import { BoundedMap } from '../base/bounded-map.js';
import { processWide } from '../base/process-wide.js';
import type { ReceivedMessage } from '../message/received-message.js';
import { uriOf } from '../pointer/pointer.js';
import type { Formats } from '../pointer/recognise.js';

/** Lambda's largest batch. */
const MAX_MESSAGES = 10_000;

function unacknowledged(): Map<string, true> {
  return processWide('batch-payloads.1', () => new BoundedMap<string, true>(MAX_MESSAGES));
}

/** Notes the payloads that an entry point for a whole batch decides on, until their messages are acknowledged. */
export function noteBatchPayloads(messages: Iterable<ReceivedMessage>, formats: Formats): void {
  for (const message of messages) {
    const key = keyOf(message, formats);
    if (!key) continue;
    unacknowledged().set(key, true);
    message.onEnd(() => {
      if (message.state === 'acknowledged') unacknowledged().delete(key);
    });
  }
}

/** A record method takes a message for its own if it gets a copy, or starts after the batch has failed. */
export function belongsToBatch(message: ReceivedMessage, formats: Formats): boolean {
  const key = keyOf(message, formats);
  return key !== undefined && unacknowledged().has(key);
}

function keyOf(message: ReceivedMessage, formats: Formats): string | undefined {
  const location = message.findPointer(formats)?.pointer?.location;
  return location && `${message.id} ${uriOf(location)}`;
}
