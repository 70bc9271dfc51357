/** SQS hides a message for at most 12 hours from the receive. */
export const MAX_VISIBILITY_SECONDS = 43_200;
/** For the time that the request takes. */
const SLACK_SECONDS = 30;

/** A delay as a visibility timeout. SQS refuses one that passes the 12 hours; it does not shorten it. */
export function toVisibilitySeconds(delaySeconds: number, heldMs: number): number {
  const leftSeconds = MAX_VISIBILITY_SECONDS - SLACK_SECONDS - heldMs / 1000;
  return Math.max(0, Math.min(Math.ceil(delaySeconds), Math.floor(leftSeconds)));
}
