import type { IQueue } from 'aws-cdk-lib/aws-sqs';
import { consumersOf } from './consumers.js';
import { deadLetterQueueOf, redriveTargetOf } from './dead-letter-chain.js';
import type { LargeMessageQueueProps } from './props.js';
import { type Queues, reachableQueues } from './queues.js';
import { arnsOf } from './resource-names.js';
import { LONGEST_RETENTION_SECONDS, retentionSeconds } from './retention.js';
import { knownNumber, knownSeconds, render, resourceOf } from './template.js';
import { advisedVisibilitySeconds, SQS_DEFAULT_VISIBILITY_SECONDS } from './visibility.js';

interface QueueProperties {
  VisibilityTimeout?: unknown;
  DelaySeconds?: unknown;
  MaximumMessageSize?: unknown;
  RedrivePolicy?: { maxReceiveCount?: unknown };
}

const DEFAULT_THRESHOLD_BYTES = 1_048_576;
const ADVISED_RECEIVES = 5;
const ADVISED_MEMORY_MB = 256;

const propertiesOf = (queue: IQueue): QueueProperties => render<QueueProperties>(queue)?.Properties ?? {};

function visibilitySeconds(queue: IQueue, props: LargeMessageQueueProps): number | undefined {
  if (!resourceOf(queue)) return knownSeconds(props.visibilityTimeout);
  return knownNumber(propertiesOf(queue).VisibilityTimeout ?? SQS_DEFAULT_VISIBILITY_SECONDS);
}

function visibilityFaults(queue: IQueue, visibility: number): string[] {
  const consumers = consumersOf(queue);
  return consumers.flatMap((consumer) => {
    const busy = (consumer.timeoutSeconds ?? 0) + consumer.windowSeconds;
    return visibility < busy
      ? `The visibility timeout of ${queue.node.path} is ${visibility} s, but ${consumer.path} can hold a message for ${busy} s, so a second delivery could find its payload deleted. Make it ${advisedVisibilitySeconds(consumers)} s.`
      : [];
  });
}

function faultsOf(queue: IQueue, own: Queues, props: LargeMessageQueueProps): string[] {
  const isFirst = queue === own.queue;
  const visibility = visibilitySeconds(queue, isFirst ? props : {}) ?? Number.NaN;
  const retention = retentionSeconds(queue, own, props) ?? Number.NaN;

  // A comparison with an unknown value, NaN, finds no fault.
  const faults = visibilityFaults(queue, visibility);
  const { RedrivePolicy, DelaySeconds = 0 } = propertiesOf(queue);
  const attempts = Number(knownNumber(RedrivePolicy?.maxReceiveCount));
  if (retention <= Number(knownNumber(DelaySeconds)) + attempts * visibility) {
    faults.push(
      `The queue ${queue.node.path} keeps a message for ${retention} s, so one that fails ${attempts} times, ${visibility} s apart, expires before it reaches the dead-letter queue. Lengthen the retention period, or lower maxReceiveCount or the visibility timeout.`,
    );
  }
  const next = deadLetterQueueOf(queue) ?? (isFirst ? own.deadLetterQueue : undefined);
  if (!next) return faults;
  const deadLetterRetention = Number(retentionSeconds(next, own, props));
  const longest = retention || LONGEST_RETENTION_SECONDS;
  if (!queue.fifo && deadLetterRetention < longest) {
    faults.push(
      `The dead-letter queue ${next.node.path} keeps a message for ${deadLetterRetention} s and the queue for up to ${longest} s. A standard queue's message keeps its age when SQS moves it, so it could expire on arrival. Give the dead-letter queue the longer period.`,
    );
  }
  return faults;
}

/** Why a message could expire, or be handled twice at once, in any queue that it can reach. */
export function queueFaults(own: Queues, props: LargeMessageQueueProps): string[] {
  return reachableQueues(own).flatMap((queue) => faultsOf(queue, own, props));
}

/** Names each durable function whose execution can outlast the visibility timeout, in any queue that a message can reach. */
export function executionWarning(own: Queues, props: LargeMessageQueueProps): string {
  const overruns = reachableQueues(own).flatMap((queue) => {
    const visibility = visibilitySeconds(queue, queue === own.queue ? props : {}) ?? Number.NaN;
    const consumers = consumersOf(queue);
    return consumers.flatMap(({ path, executionSeconds = Number.NaN, windowSeconds }) =>
      visibility < executionSeconds + windowSeconds
        ? `The visibility timeout of ${queue.node.path} is ${visibility} s, but a durable execution of ${path} can hold a message for ${executionSeconds + windowSeconds} s, so a second delivery could find its payload deleted. Make it ${advisedVisibilitySeconds(consumers)} s, with a retention period that leaves time for every receive, or shorten the execution timeout.`
        : [],
    );
  });
  return overruns.join(' ');
}

/** What is unwise or cannot be checked, by the id under which it can be acknowledged. */
export function queueWarnings(
  { queue, deadLetterQueue }: Queues,
  props: LargeMessageQueueProps,
): Map<string, string> {
  const consumers = consumersOf(queue);
  const warnings = new Map<string, string>();
  const [visibility, fitting] = [visibilitySeconds(queue, props), advisedVisibilitySeconds(consumers)];
  if (consumers.length > 0 && (visibility ?? 0) < fitting) {
    const present =
      visibility === undefined ? 'is not known (state it as "visibilityTimeout")' : `is ${visibility} s`;
    warnings.set(
      'visibilityTimeout',
      `The visibility timeout ${present}. Its consumers call for ${fitting} s.`,
    );
  }
  const limit = knownNumber(propertiesOf(queue).MaximumMessageSize) ?? DEFAULT_THRESHOLD_BYTES;
  if (limit < DEFAULT_THRESHOLD_BYTES)
    warnings.set(
      'messageSize',
      `The queue refuses messages over ${limit} bytes. Give senders that as thresholdBytes.`,
    );
  const attempts = knownNumber(propertiesOf(queue).RedrivePolicy?.maxReceiveCount) ?? ADVISED_RECEIVES;
  if (attempts < ADVISED_RECEIVES)
    warnings.set(
      'maxReceiveCount',
      `Throttling can use up a maxReceiveCount of ${attempts} for a healthy message. AWS advises ${ADVISED_RECEIVES} or more.`,
    );
  if (
    resourceOf(queue) &&
    !deadLetterQueueOf(queue) &&
    !arnsOf(deadLetterQueue).includes(redriveTargetOf(queue))
  )
    warnings.set(
      'redrivePolicy',
      'The redrive policy was removed, or names a queue that cannot be checked, so a message that keeps failing could expire. Pass the queue that it should name as "deadLetterQueue".',
    );
  const small = consumers.find((consumer) => Number(consumer.memoryMb) < ADVISED_MEMORY_MB);
  if (small)
    warnings.set(
      'memorySize',
      `${small.path} has ${small.memoryMb} MB, which leaves little room for payloads. Give it ${ADVISED_MEMORY_MB} MB or more.`,
    );
  return warnings;
}
