import { CONNECTION_REMEDY, isConnectionFailure } from '../aws/connection-failure.js';
import { isClockSkew } from '../aws/failure.js';

/** What to do about an error that either transport can meet, with a space before it. Empty if nothing is known. */
export function anyTransportAdvice(error: unknown): string {
  if (isClockSkew(error)) return " Check this machine's clock.";
  return isConnectionFailure(error) ? ` ${CONNECTION_REMEDY}` : '';
}
