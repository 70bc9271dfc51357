/** A mapping waits no longer for a function or a durable execution, even on Managed Instances. */
export const LONGEST_EXECUTION_SECONDS = 5400;
const TIMEOUTS_PER_VISIBILITY = 6;

/** For how long a mapping may wait for a function. A durable execution spans any number of invocations. */
export function busySeconds(timeoutSeconds: number, executionSeconds = 0): number {
  return Math.max(timeoutSeconds, Math.min(executionSeconds, LONGEST_EXECUTION_SECONDS));
}

/** The visibility timeout that Lambda's guide asks for, so that a throttled batch can be tried again while it is hidden. */
export function advisedVisibility(busy: number, windowSeconds: number): number {
  return TIMEOUTS_PER_VISIBILITY * busy + windowSeconds;
}
