import { Annotations, Duration, Lazy, RemovalPolicy, Stack } from 'aws-cdk-lib';
import { type CfnQueue, type IQueue, Queue, QueueEncryption, type QueueProps } from 'aws-cdk-lib/aws-sqs';
import type { Construct } from 'constructs';
import { chainFrom, deadLetterQueueOf } from './dead-letter-chain.js';
import type { LargeMessageQueueProps } from './props.js';
import { refuse, refuseUnused } from './refusal.js';
import { resourceOf } from './template.js';

/** A queue, and the one that takes its failed messages. */
export interface Queues {
  queue: IQueue;
  deadLetterQueue: IQueue;
}

function refuseContradictions(
  scope: Construct,
  props: LargeMessageQueueProps,
  queues: Partial<Queues>,
): void {
  const { queue, deadLetterQueue } = queues;
  if (queue) {
    const resource = resourceOf<CfnQueue>(queue);
    refuseUnused(scope, props, ['queueName', 'contentBasedDeduplication'], 'queue');
    if (resource) refuseUnused(scope, props, ['retentionPeriod', 'visibilityTimeout'], 'queue');
    if (!resource || resource.redrivePolicy) refuseUnused(scope, props, ['maxReceiveCount'], 'queue');
    if (resource?.redrivePolicy && !deadLetterQueue)
      refuse(scope, 'The queue has a redrive policy. Pass the queue that it names as "deadLetterQueue".');
    if ((props.deadLetterQueue ?? deadLetterQueue) !== deadLetterQueue)
      refuse(scope, '"deadLetterQueue" is not the dead-letter queue that "queue" already has. Leave it out.');
    if (queue === deadLetterQueue) refuse(scope, 'A queue cannot be its own dead-letter queue.');
  }
  if (deadLetterQueue && resourceOf(deadLetterQueue))
    refuseUnused(scope, props, ['deadLetterRetentionPeriod'], 'dead-letter queue');
}

/** The queues that a message can reach. They form two chains if the redrive policy was pointed elsewhere. */
export function reachableQueues({ queue, deadLetterQueue }: Queues): IQueue[] {
  return [...new Set([...chainFrom(queue), ...chainFrom(deadLetterQueue)])];
}

/** Makes the queues that were not given. A queue of this app gets the redrive policy and visibility timeout that it lacks. */
export function setUpQueues(
  scope: Construct,
  props: LargeMessageQueueProps,
  visibilitySeconds: () => number,
): Queues {
  const given = {
    queue: props.queue,
    deadLetterQueue: (props.queue && deadLetterQueueOf(props.queue)) ?? props.deadLetterQueue,
  };
  refuseContradictions(scope, props, given);
  const implied = props.contentBasedDeduplication || props.queueName?.endsWith('.fifo');
  const fifo = props.fifo ?? props.queue?.fifo ?? Boolean(implied || given.deadLetterQueue?.fifo);
  for (const [name, queue] of Object.entries(given)) {
    if (queue && queue.fifo !== fifo)
      refuse(scope, `"${name}" must be a ${fifo ? 'FIFO' : 'standard'} queue, to match the other settings.`);
  }

  const common: QueueProps = {
    fifo: fifo || undefined,
    enforceSSL: true,
    encryption: props.encryptionKey ? QueueEncryption.KMS : QueueEncryption.SQS_MANAGED,
    encryptionMasterKey: props.encryptionKey,
    removalPolicy: props.removalPolicy ?? RemovalPolicy.RETAIN_ON_UPDATE_OR_DELETE,
  };
  // A redrive policy that named a queue in this stack would make the two stacks depend on each other.
  const elsewhere = given.queue && resourceOf(given.queue) && Stack.of(given.queue) !== Stack.of(scope);
  const deadLetterQueue =
    given.deadLetterQueue ??
    new Queue(elsewhere ? (given.queue as Queue) : scope, 'DeadLetterQueue', {
      ...common,
      retentionPeriod: props.deadLetterRetentionPeriod ?? Duration.days(14),
    });
  const maxReceiveCount = props.maxReceiveCount ?? 5;
  const queue =
    given.queue ??
    new Queue(scope, 'Queue', {
      ...common,
      queueName: props.queueName,
      contentBasedDeduplication: props.contentBasedDeduplication,
      retentionPeriod: props.retentionPeriod ?? Duration.days(4),
      visibilityTimeout: props.visibilityTimeout,
      deadLetterQueue: { queue: deadLetterQueue, maxReceiveCount },
    });

  const resource = resourceOf<CfnQueue>(queue);
  if (resource) {
    resource.redrivePolicy ??= { deadLetterTargetArn: deadLetterQueue.queueArn, maxReceiveCount };
    resource.visibilityTimeout ??= Lazy.uncachedNumber({ produce: visibilitySeconds });
  } else if (!given.deadLetterQueue) {
    Annotations.of(scope).addWarningV2(
      'sqs-large-message:redrivePolicy',
      'An imported queue cannot be given a redrive policy. Point its policy at the new dead-letter queue, or pass the one that it has as "deadLetterQueue".',
    );
  }
  return { queue, deadLetterQueue };
}
