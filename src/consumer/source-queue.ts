import { isAccessDenied, isMissingQueue, isTransient } from '../aws/failure.js';
import { describeError } from '../base/errors.js';
import type { ReceivedMessage } from '../message/received-message.js';
import type { Queue } from '../queue/queue.js';
import type { NextQueue } from '../queue/redrive-policy.js';
import type { ConsumerSettings } from './consumer-options.js';
import { checkRetryTime } from './retry-time.js';

const FALLBACK_VISIBILITY_SECONDS = 30;
/** `stop` waits for an open poll where receives are counted, and `docker stop` allows 10 s in all. */
const AWAITED_POLL_SECONDS = 5;
const LONGEST_POLL_SECONDS = 20;
/** A handler that starts with this share of the visibility timeout left counts as having all of it. */
const FULL_TIME_SHARE = 0.9;
const UNKNOWN_POLICY =
  "The queue's redrive policy could not be read, so a message's last receive is not known. Allow sqs:GetQueueAttributes.";

/** The queue that is consumed, and what had to be asked about it. */
export interface SourceQueue {
  queue: Queue;
  arn: string;
  visibilitySeconds: number;
  waitTimeSeconds: number;
  /** `Infinity` without a redrive policy, and absent if the queue could not be asked. */
  maxReceiveCount: number | undefined;
  nextQueue: NextQueue | undefined;
}

export async function openSourceQueue(
  settings: ConsumerSettings,
  requestSignal: AbortSignal,
  signal: AbortSignal,
): Promise<SourceQueue> {
  const { clients, queueUrl, visibilityTimeoutSeconds, waitTimeSeconds, requestTimeoutMs, log } = settings;
  const queue = await clients.queues.open(queueUrl, requestSignal);
  const rules = await queue.receiveRules(requestTimeoutMs, signal).catch(async (error: Error) => {
    // The role may lack sqs:GetQueueAttributes. A queue that does not exist yet is asked again.
    const mustAskAgain = isTransient(error) || !visibilityTimeoutSeconds || isMissingQueue(error);
    if (mustAskAgain && !isAccessDenied(error)) throw error;
    await log('warn', UNKNOWN_POLICY, { queueUrl, reason: describeError(error) });
  });
  const seconds = visibilityTimeoutSeconds ?? rules?.visibilitySeconds ?? FALLBACK_VISIBILITY_SECONDS;
  const countsReceives = rules?.maxReceiveCount !== Number.POSITIVE_INFINITY;
  // No message can be held for 0 seconds.
  const source = {
    queue,
    arn: await queue.arn(),
    visibilitySeconds: Math.max(1, seconds),
    waitTimeSeconds: waitTimeSeconds ?? (countsReceives ? AWAITED_POLL_SECONDS : LONGEST_POLL_SECONDS),
    maxReceiveCount: rules?.maxReceiveCount,
    nextQueue: rules?.nextQueue,
  };
  await checkRetryTime(settings, source);
  return source;
}

/**
 * Whether a message may go back to the queue untried. That uses up one of its receives, so it is done only on
 * its first, and never on its last: however often consumers pause and stop, a message loses one at most.
 */
export function mayGiveBackUntried(message: ReceivedMessage): boolean {
  const maxReceiveCount = message.receive?.maxReceiveCount ?? 1;
  if (message.hiddenMs === 0 || maxReceiveCount === Number.POSITIVE_INFINITY) return true;
  return message.receiveCount === 1 && maxReceiveCount > 1;
}

/** Whether a message that went back would have one receive left, or none. */
export function isShortOfReceives({ receiveCount, receive }: ReceivedMessage): boolean {
  return receiveCount + 1 >= (receive?.maxReceiveCount ?? Number.POSITIVE_INFINITY);
}

/**
 * Whether a message is extended even without `extendVisibility`. Where receives are counted, waiting must not cost it
 * one, and so must not shorten its handler's time either. A consumer that `holdsBack` messages owes that on any queue.
 */
export function isOwedTime(message: ReceivedMessage, source: SourceQueue, holdsBack: boolean): boolean {
  if (source.maxReceiveCount === Number.POSITIVE_INFINITY && !holdsBack) return false;
  const { startedAt, waiting, hiddenMs, calls } = message;
  if (startedAt === undefined) return true;
  const runningMs = performance.now() - waiting.ms - startedAt;
  return (
    waiting.isWaiting ||
    // It is back in line.
    (holdsBack && calls === 0) ||
    runningMs + hiddenMs < source.visibilitySeconds * 1000 * FULL_TIME_SHARE
  );
}
