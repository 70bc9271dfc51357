import { shortestWaitsOf } from '../processing/backoff.js';
import { warnOnceFor } from '../telemetry/logging.js';
import type { ConsumerSettings } from './consumer-options.js';

const ENOUGH_SECONDS = 60;
const TOO_SHORT =
  "The back-off and the queue's maxReceiveCount can dead-letter a message less than a minute after its first failure, so a short outage is enough. Raise one of them. The option circuitBreaker also keeps messages through an outage.";

/** Warns once if a message that keeps failing may be dead-lettered within a minute. A user's own back-off is never called for it. */
export async function checkRetryTime(
  settings: ConsumerSettings,
  maxReceiveCount: number | undefined,
): Promise<void> {
  const { backoff, isLadderLevel, queueUrl, log } = settings;
  const shortest = backoff && shortestWaitsOf(backoff);
  if (!shortest || isLadderLevel || !maxReceiveCount || !Number.isFinite(maxReceiveCount)) return;
  let seconds = 0;
  // SQS takes whole seconds, and no wait follows the last receive.
  for (let attempt = 1; attempt < maxReceiveCount && seconds < ENOUGH_SECONDS; attempt++)
    seconds += Math.ceil(shortest(attempt));
  if (seconds < ENOUGH_SECONDS)
    await warnOnceFor(settings, log)(TOO_SHORT, { queueUrl, maxReceiveCount, seconds });
}
