// Handlers that run into Lambda's limits, for runtime.test.ts.
import { setTimeout as sleep } from 'node:timers/promises';
import { threadId } from 'node:worker_threads';
import type { Callback, Context, SQSEvent } from 'aws-lambda';
import { withSqsLargeMessage } from 'sqs-large-message';
import { LargeMessageProcessor } from 'sqs-large-message/batch';

export const echo = withSqsLargeMessage(async ({ Records }) => Records);

export const withCallback = withSqsLargeMessage(
  (_event: SQSEvent, _context: Context, callback?: Callback) => {
    setTimeout(() => callback?.(new Error('failed')), 100);
  },
);

/** Works until `leaveMs` before the deadline, which is after it if that is negative. */
export const slow = withSqsLargeMessage(async ({ leaveMs }: SQSEvent & { leaveMs?: number }, context) => {
  if (leaveMs !== undefined) await sleep(context.getRemainingTimeInMillis() - leaveMs);
});

export const slowRecord = new LargeMessageProcessor().createHandler(({ body }) =>
  body === 'hang' ? new Promise(() => {}) : undefined,
);

let running = 0;

/** Tells how many handlers held a payload at once in its thread. */
export const concurrent = withSqsLargeMessage(async () => {
  const together = ++running;
  await sleep(200);
  running--;
  return { threadId, together };
});
