import type { Rule } from '../base/options.js';
import { SendError } from '../base/request-errors.js';
import { jsonObjectIn } from './body.js';
import type { Draft, GivenMessage } from './draft.js';
import { invalidMessage } from './results.js';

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
    draft.keyPrefix ??= option((draft.isReceived ? withParsedBody(draft) : draft.given) as never);
  } catch (error) {
    if (error instanceof SendError) throw error;
    throw invalidMessage('The function "keyPrefix" threw for this message; see `cause`.', error);
  }
  // An async function may reject.
  Promise.resolve(draft.keyPrefix).catch(() => {});
  if (aPrefix.accepts(draft.keyPrefix)) return draft.keyPrefix;
  throw invalidMessage(`The function "keyPrefix" must return ${aPrefix.expected}.`);
}

/** A forwarded message as its first sender gave it. The body is parsed only if the function asks for it. */
function withParsedBody({ given, body }: Draft): GivenMessage {
  return {
    ...given,
    get body(): unknown {
      if (body.kind !== 'object') return jsonObjectIn(body) ?? given.body;
      throw invalidMessage(
        'The function "keyPrefix" needs the body of a forwarded payload that has not been read. Let it use an attribute, or receive the record without lazy.',
      );
    },
  };
}
