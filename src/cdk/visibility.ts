import type { CfnQueue, IQueue } from 'aws-cdk-lib/aws-sqs';
import { advisedVisibility, busySeconds } from '../queue/function-visibility.js';
import { type Consumer, consumersOf, LONGEST_TIMEOUT_SECONDS } from './consumers.js';
import { comparable } from './references.js';
import { knownNumber, overridesOf, resourceOf } from './template.js';

export const SQS_DEFAULT_VISIBILITY_SECONDS = 30;

interface Overrides {
  DelaySeconds?: unknown;
  RedrivePolicy?: { maxReceiveCount?: unknown };
}

/** What AWS advises for the slowest of these. */
export function advisedVisibilitySeconds(consumers: Consumer[]): number {
  const needs = consumers.map(
    ({ timeoutSeconds = LONGEST_TIMEOUT_SECONDS, executionSeconds, windowSeconds }) =>
      advisedVisibility(busySeconds(timeoutSeconds, executionSeconds), windowSeconds),
  );
  return Math.max(SQS_DEFAULT_VISIBILITY_SECONDS, ...needs);
}

/** The longest visibility timeout that lets a message use up its receives. The queue cannot be rendered yet. */
function longestBeforeExpiry(queue: IQueue, retentionSeconds: number | undefined): number {
  const resource = resourceOf<CfnQueue>(queue) as CfnQueue;
  const { DelaySeconds = resource.delaySeconds ?? 0, RedrivePolicy } = overridesOf<Overrides>(resource);
  const { maxReceiveCount } = { ...comparable(resource, resource.redrivePolicy), ...RedrivePolicy };
  const seconds = Number(retentionSeconds) - Number(knownNumber(comparable(resource, DelaySeconds)));
  return (
    knownNumber(Math.ceil(seconds / Number(knownNumber(maxReceiveCount))) - 1) ?? Number.POSITIVE_INFINITY
  );
}

/**
 * The visibility timeout for a queue of this app that has none. A durable function's execution timeout raises it
 * only so far that a failing message still reaches the dead-letter queue, and a warning tells of the rest.
 */
export function fittedVisibilitySeconds(queue: IQueue, retentionSeconds: number | undefined): number {
  const consumers = consumersOf(queue);
  const invocations = consumers.map((consumer) => ({ ...consumer, executionSeconds: undefined }));
  return Math.max(
    advisedVisibilitySeconds(invocations),
    Math.min(advisedVisibilitySeconds(consumers), longestBeforeExpiry(queue, retentionSeconds)),
  );
}
