import type { S3Location } from '../../pointer/pointer.js';
import type { ObjectFacts } from '../../store/head-object.js';
import type { Account } from '../account.js';
import { daysReadable, scopeOf } from '../lifecycle.js';
import { once } from '../once.js';
import { DAY_SECONDS } from '../terminal/text.js';

/** When a lifecycle rule takes an object, in milliseconds since 1970. `Infinity` if none is known to. */
export type ExpiryOf = (location: S3Location, facts: ObjectFacts) => Promise<number>;

/** S3 announces an expiry but no archiving, and other stores may announce neither. So the rules count too. */
export function payloadExpiry(account: Account): ExpiryOf {
  // What S3 announces takes no permission, and must do if the rules cannot be read.
  const rulesOf = once((bucket: string) => account.lifecycleRulesOf(bucket).catch(() => []));
  return async (
    { bucket, key },
    { storedBytes, writtenAt = Date.now(), expiresAt = Number.POSITIVE_INFINITY },
  ) => {
    const days = (await rulesOf(bucket))
      .filter((rule) => scopeOf(rule, { keyPrefix: key, sizeBytes: storedBytes }) === 'all')
      .map((rule) => daysReadable(rule, writtenAt));
    return Math.min(expiresAt, writtenAt + Math.min(...days) * DAY_SECONDS * 1000);
  };
}
