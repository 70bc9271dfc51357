import { shortestWaitsOf } from '../processing/backoff.js';
import type { NextQueue } from '../queue/redrive-policy.js';
import { warnOnceFor } from '../telemetry/logging.js';
import type { ConsumerSettings } from './consumer-options.js';

const ENOUGH_SECONDS = 60;
const TOO_SHORT =
  "and the queue's maxReceiveCount can dead-letter a message less than a minute after its first failure, so a short outage is enough. Raise one of them. The option circuitBreaker also keeps messages through an outage.";

interface RetryRules {
  maxReceiveCount: number | undefined;
  nextQueue: NextQueue | undefined;
  visibilitySeconds: number;
}

/** Warns once if a message that keeps failing may be dead-lettered within a minute. A user's own back-off is never called for it. */
export async function checkRetryTime(
  settings: ConsumerSettings,
  { maxReceiveCount, nextQueue, visibilitySeconds }: RetryRules,
): Promise<void> {
  const { backoff, queueUrl, log } = settings;
  const shortest = backoff ? shortestWaitsOf(backoff) : () => visibilitySeconds;
  const movesOn = nextQueue?.role === "ladder's next level";
  if (!shortest || movesOn || !maxReceiveCount || !Number.isFinite(maxReceiveCount)) return;
  let seconds = 0;
  // SQS takes whole seconds, and no wait follows the last receive.
  for (let attempt = 1; attempt < maxReceiveCount && seconds < ENOUGH_SECONDS; attempt++)
    seconds += Math.ceil(shortest(attempt));
  if (seconds >= ENOUGH_SECONDS) return;
  const warning = `The ${backoff ? 'back-off' : 'visibility timeout'} ${TOO_SHORT}`;
  await warnOnceFor(settings, log)(warning, { queueUrl, maxReceiveCount, seconds });
}
