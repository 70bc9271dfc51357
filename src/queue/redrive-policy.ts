import { isObject, parseJson } from '../base/json.js';

/** `Infinity` without a policy, and `undefined` for one that cannot be read. SQS writes the count as text or as a number. */
export function maxReceiveCountOf(policy: string | undefined): number | undefined {
  if (!policy) return Number.POSITIVE_INFINITY;
  const json = parseJson(policy);
  const count = isObject(json) ? Number(json.maxReceiveCount ?? 10) : Number.NaN;
  return Number.isInteger(count) && count > 0 ? count : undefined;
}
