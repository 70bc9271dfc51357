import { isObject, isText } from '../base/json.js';
import type { TypedRecord } from '../processing/handler.js';
import { invalidBody } from '../processing/parse.js';
import { holdsRounded, isRounded } from './rounded-numbers.js';

/** What Powertools hashes. Its form is stored, so it must not change. */
export type Key = { id: string };

/** The key to lock, and then those whose records count too. */
export type Keys = [Key, ...Key[]];

/** The data of a record that holds for one queue. A record without it holds for all. It is stored too. */
export type QueueScope = { queue: string };

const LEVEL = /^(.+-level-)([1-9]\d?)((?:\.fifo)?)$/;

/**
 * The queue and message id. A message keeps its id down a ladder, so it is filed under level 0. Release 0.1
 * filed it under the level that handled it, and those keys follow.
 */
export function defaultKeys({ eventSourceARN, messageId }: TypedRecord<unknown>): Keys {
  const keyOn = (queue: string): Key => ({ id: `string:${queue}#${messageId}` });
  const [, ladder, level, suffix] = LEVEL.exec(eventSourceARN) ?? [];
  if (!ladder) return [keyOn(eventSourceARN)];
  return Array.from({ length: Number(level) + 1 }, (_, each) => keyOn(`${ladder}${each}${suffix}`)) as Keys;
}

/** A record's queue, or level 0 of its ladder. A hand-made record may name none. */
export function scopeOf({ eventSourceARN }: TypedRecord<unknown>): QueueScope | undefined {
  return isText(eventSourceARN)
    ? { queue: eventSourceARN.replace(LEVEL, (_, ladder, _level, suffix) => `${ladder}0${suffix}`) }
    : undefined;
}

/** The key that releases read comes first. The second serves while another queue's success has that one. */
export function withQueueKey(key: Key, scope: QueueScope | undefined): Keys {
  return scope ? [key, { id: `queue:${scope.queue}#${key.id}` }] : [key];
}

/** Whether a record's data shows that it is no success of this scope's. */
export function isOfAnotherQueue(data: unknown, scope: QueueScope | undefined): boolean {
  return scope !== undefined && isObject(data) && isText(data.queue) && data.queue !== scope.queue;
}

/** Refuses a key that would make different messages count as duplicates. */
export function ownKey(id: unknown, record: TypedRecord<unknown>, unparsed: unknown): Key {
  if (!isText(id) && !Number.isFinite(id))
    throw invalidBody(record, 'gives no string or number as its idempotency key');
  if (isRounded(id) || (typeof unparsed === 'string' && holdsRounded(String(id), unparsed))) {
    throw invalidBody(
      record,
      'gives an integer beyond 2^53 as its idempotency key, which JSON parsing rounds. Send it as a string',
    );
  }
  return { id: `${typeof id}:${id}` };
}
