import type { LifecycleRule } from '@aws-sdk/client-s3';

/** What is known of the payloads that a rule may apply to. */
export interface Payloads {
  /** The start of their keys, or one whole key. */
  keyPrefix: string | undefined;
  sizeBytes?: number | undefined;
}

/** To how many of the payloads a rule applies. With `some`, that rests on what is not known. */
export function scopeOf(
  { Filter, Prefix }: LifecycleRule,
  { keyPrefix, sizeBytes }: Payloads,
): 'all' | 'some' | 'none' {
  const filter = { ...Filter, ...Filter?.And };
  const prefix = filter.Prefix ?? Prefix ?? '';
  const { ObjectSizeGreaterThan: above = 0, ObjectSizeLessThan: below = Number.POSITIVE_INFINITY } = filter;
  if (!(keyPrefix ?? '').startsWith(prefix)) {
    // Behind the key prefix comes a UUID.
    const mayMatch =
      keyPrefix === undefined ||
      (prefix.startsWith(keyPrefix) && /^[\da-f-]+$/.test(prefix.slice(keyPrefix.length)));
    return mayMatch ? 'some' : 'none';
  }
  if (sizeBytes !== undefined && (sizeBytes <= above || sizeBytes >= below)) return 'none';
  const bySize = sizeBytes === undefined && (above > 0 || Number.isFinite(below));
  return bySize || filter.Tag || filter.Tags?.length ? 'some' : 'all';
}

const DAY_MS = 86_400_000;

/** How many days a rule leaves an object that was written at `writtenAt` readable. It may be `Infinity`. */
export function daysReadable({ Expiration, Transitions = [] }: LifecycleRule, writtenAt: number): number {
  // An object in these classes cannot be read until it has been restored.
  const archivals = Transitions.filter(({ StorageClass }) =>
    /^(GLACIER|DEEP_ARCHIVE)$/.test(StorageClass ?? ''),
  );
  const days = [Expiration ?? {}, ...archivals].map(
    ({ Days, Date: date }) =>
      Days ?? (date ? Math.max(0, (date.getTime() - writtenAt) / DAY_MS) : Number.POSITIVE_INFINITY),
  );
  return Math.min(...days);
}
