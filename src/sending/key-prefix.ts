import type { Rule } from '../base/options.js';
import type { Draft } from './draft.js';
import { invalidMessage } from './results.js';
import { guardStream } from './stream-body.js';

/** S3 allows a key 1,024 bytes, and the XML of a bulk delete cannot hold control characters. */
const aPrefix: Rule = {
  expected: 'a string of up to 900 bytes, without control characters',
  accepts: (value) =>
    typeof value === 'string' &&
    Buffer.byteLength(value) <= 900 &&
    !/[\p{Cc}\p{Cs}\uFFFE\uFFFF]/u.test(value),
};

export const aKeyPrefix: Rule = {
  expected: `${aPrefix.expected}, or a function that returns one`,
  accepts: (value) => typeof value === 'function' || aPrefix.accepts(value),
};

/** The start of a message's key. A function is called once for a message. */
export function keyPrefixOf(draft: Draft, option: string | ((message: never) => string) = ''): string {
  if (typeof option === 'string') return option;
  try {
    draft.keyPrefix ??= option(draft.given as never);
  } catch (error) {
    throw invalidMessage('The function "keyPrefix" threw for this message; see `cause`.', error);
  }
  // An async function may reject.
  guardStream(draft.keyPrefix);
  if (aPrefix.accepts(draft.keyPrefix)) return draft.keyPrefix;
  throw invalidMessage(`The function "keyPrefix" must return ${aPrefix.expected}.`);
}
