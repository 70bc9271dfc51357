const DAY_SECONDS = 86_400;

/**
 * The days for which a message may need its payload, and one to spare. `periods` are the retention, in seconds, of
 * a queue and of each dead-letter queue behind it. They add up: SQS restarts a message's age when it dead-letters it
 * from a FIFO queue, and our own dead-letter copy is a new message on either kind. A redrive starts it all again.
 */
export function daysToKeepPayloads(periods: readonly number[], redrives = 1): number {
  const seconds = periods.reduce((sum, period) => sum + period, 0);
  return Math.ceil((seconds * (1 + redrives)) / DAY_SECONDS) + 1;
}
