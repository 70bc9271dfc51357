import { BoundedMap } from '../base/bounded-map.js';
import { type S3Location, uriOf } from '../pointer/pointer.js';
import type { Host } from './host.js';

/** Twice Lambda's largest batch. An object that is forgotten is never deleted. */
const MAX_CLAIMS = 20_000;

/** A message's need for an object. It outlasts a delivery that fails, as the message will be back. */
export interface Claim {
  readonly uri: string;
  readonly messageId: string;
  readonly host: Host;
  /** The receipt handle of a delivery whose pointer the user's code was given, and may have copied. */
  readonly lazyHandle: string | undefined;
  /** Its pointer has been sent on, on this delivery or an earlier one, so another message needs the object. */
  isForwarded: boolean;
  /** As `Date.now()`, once it is known to be bound for a dead-letter queue. */
  deadLetteredAt?: number;
}

/** A delivery that asks for a claim. */
interface Claimant {
  id: string;
  receiptHandle: string;
  host: Host;
  settings: { lazy?: boolean };
}

/** For each object in S3, the messages that may still need it. */
export class PayloadClaims {
  readonly #byUri = new BoundedMap<string, Map<string, Claim>>(MAX_CLAIMS);

  /** Gives none to what may be work on another entry point's message, which may have failed since. */
  add(location: S3Location, claimant: Claimant): Claim | undefined {
    const { id: messageId, receiptHandle, host, settings } = claimant;
    const uri = uriOf(location);
    const claims = this.#byUri.get(uri) ?? new BoundedMap<string, Claim>(MAX_CLAIMS);
    const earlier = claims.get(messageId);
    // A record without an id may be a copy of any.
    if (earlier ? isPartOf(earlier, claimant) : !messageId && claims.size > 0) return undefined;
    const lazyHandle = settings.lazy ? receiptHandle : undefined;
    const claim = { uri, messageId, host, lazyHandle, isForwarded: earlier?.isForwarded ?? false };
    this.#byUri.renew(uri, claims.set(messageId, claim));
    return claim;
  }

  /** Notes that a pointer is being sent on, through any client. */
  forward(location: S3Location): void {
    for (const claim of this.#byUri.get(uriOf(location))?.values() ?? []) claim.isForwarded = true;
  }

  /** Ends a claim, and tells whether it was the last of its host's. `sentAt` is when its message was sent. */
  release({ uri, messageId, host }: Claim, sentAt = 0): boolean {
    const claims = this.#byUri.get(uri);
    if (!claims?.delete(messageId)) return false;
    for (const other of claims.values()) {
      if (other.host !== host) continue;
      // A redrive gives a message a new id, so one that was sent after a dead letter takes its place.
      if (other.isForwarded || sentAt <= (other.deadLetteredAt ?? Number.POSITIVE_INFINITY)) return false;
      claims.delete(other.messageId);
    }
    if (claims.size === 0) this.#byUri.delete(uri);
    return true;
  }
}

function isPartOf(earlier: Claim, { receiptHandle, host, settings }: Claimant): boolean {
  if (host.hasOneRecord && !earlier.host.hasOneRecord) return true;
  // One lazy Lambda handler is given the same record again by a test, and by a durable function's next run.
  const isRepeat = settings.lazy && earlier.host.name === 'lambda';
  return host.name === 'lambda' && earlier.lazyHandle === receiptHandle && !isRepeat;
}
