import { isText } from '../base/json.js';
import type { TypedRecord } from '../processing/handler.js';
import { invalidBody } from '../processing/parse.js';
import { holdsRounded, isRounded } from './rounded-numbers.js';

/** What Powertools hashes. Its form is stored, so it must not change. */
export type Key = { id: string };

/**
 * The queue and message id. A message keeps its id down a ladder, so it is filed under level 0. Release 0.1
 * filed it under the level that handled it, and those keys follow.
 */
export function defaultKeys({ eventSourceARN, messageId }: TypedRecord<unknown>): [Key, ...Key[]] {
  const keyOn = (queue: string): Key => ({ id: `string:${queue}#${messageId}` });
  const [, ladder, level, suffix] = /^(.+-level-)([1-9]\d?)((?:\.fifo)?)$/.exec(eventSourceARN) ?? [];
  if (!ladder) return [keyOn(eventSourceARN)];
  return Array.from({ length: Number(level) + 1 }, (_, each) => keyOn(`${ladder}${each}${suffix}`)) as [
    Key,
    ...Key[],
  ];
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
