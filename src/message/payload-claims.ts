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
  /** Its pointer has been sent on, on this delivery or an earlier one, so another message needs the object. */
  isForwarded: boolean;
  /** As `Date.now()`, once it is known to be bound for a dead-letter queue. */
  deadLetteredAt?: number;
}

/** For each object in S3, the messages that may still need it. */
export class PayloadClaims {
  readonly #byUri = new BoundedMap<string, Map<string, Claim>>(MAX_CLAIMS);

  /** Gives no claim to what may be part of another's batch: a record method's message, or a record without an id. */
  add(location: S3Location, messageId: string, host: Host): Claim | undefined {
    const uri = uriOf(location);
    const claims = this.#byUri.get(uri) ?? new BoundedMap<string, Claim>(MAX_CLAIMS);
    const earlier = claims.get(messageId);
    if (host.hasOneRecord && earlier && !earlier.host.hasOneRecord) return undefined;
    if (!messageId && !earlier && claims.size > 0) return undefined;
    const claim = { uri, messageId, host, isForwarded: earlier?.isForwarded ?? false };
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
