import { BoundedMap } from '../base/bounded-map.js';
import { processWide } from '../base/process-wide.js';
import { type S3Location, uriOf } from '../pointer/pointer.js';

/** As many as the payload ledger knows. */
const MAX_OBJECTS = 20_000;

function sentAt(): Map<string, number> {
  return processWide('forwarded.1', () => new BoundedMap<string, number>(MAX_OBJECTS));
}

/** Notes that a pointer is being sent on, through any client, so that another message will need its object. */
export function noteForwarded(location: S3Location): void {
  sentAt().delete(uriOf(location));
  sentAt().set(uriOf(location), performance.now());
}

/** A message that was forwarded on an earlier delivery counts as forwarded on the one that has just come. */
export function carryForwarding({ bucket, key }: Partial<S3Location> = {}, earlierReceivedAt: number): void {
  if (bucket && key && wasForwardedSince({ bucket, key }, earlierReceivedAt)) noteForwarded({ bucket, key });
}

export function wasForwardedSince({ bucket, key }: Partial<S3Location> = {}, since: number): boolean {
  return bucket !== undefined && key !== undefined && (sentAt().get(uriOf({ bucket, key })) ?? -1) >= since;
}
