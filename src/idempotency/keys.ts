import { isText, parseJson } from '../base/json.js';
import type { TypedRecord } from '../processing/handler.js';
import { invalidBody } from '../processing/parse.js';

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
export function ownKey(id: unknown, record: TypedRecord<unknown>): Key {
  if (!isText(id) && !Number.isFinite(id))
    throw invalidBody(record, 'gives no string or number as its idempotency key');
  if (isRounded(id) || (/\d{16}|\de\+\d/.test(String(id)) && holdsRounded(record.body, String(id)))) {
    throw invalidBody(
      record,
      'gives an integer beyond 2^53 as its idempotency key, which JSON parsing rounds. Send it as a string',
    );
  }
  return { id: `${typeof id}:${id}` };
}

function isRounded(value: unknown): boolean {
  return Number.isInteger(value) && !Number.isSafeInteger(value);
}

/** Whether a key was spelt from a rounded number of the body, as `order-${body.id}` can be. */
function holdsRounded(body: unknown, key: string): boolean {
  const values = new Set([typeof body === 'string' ? parseJson(body) : body]);
  for (const value of values) {
    // The text of an unparsed body may hold the very digits, which the key function then had to cut out.
    if (isRounded(value) && key.includes(String(value)))
      return typeof body !== 'string' || !body.includes(String(value));
    if (typeof value === 'object' && value !== null)
      for (const inner of Object.values(value)) values.add(inner);
  }
  return false;
}
