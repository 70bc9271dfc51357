import {
  GetQueueAttributesCommand,
  GetQueueUrlCommand,
  ListDeadLetterSourceQueuesCommand,
  type SQSClient,
} from '@aws-sdk/client-sqs';
import { maxReceiveCountOf, targetArnOf } from './redrive-policy.js';

/** What a queue says of itself. */
export interface QueueSettings {
  arn: string;
  visibilitySeconds: number;
  retentionSeconds: number;
  /** Absent on some emulators. */
  maxMessageBytes: number | undefined;
  redrivePolicy: { deadLetterQueueArn: string; maxReceiveCount: number } | undefined;
  /** The access policy, as JSON text. */
  policy: string | undefined;
  /** The id, ARN or alias of its KMS key, as it was set. Under SSE-SQS there is none. */
  kmsKey: string | undefined;
  /** Approximate. */
  visibleMessages: number;
  /** Approximate. */
  inFlightMessages: number;
  /** Approximate. */
  delayedMessages: number;
  /** When SQS answered, by its own clock where that differs from this machine's. */
  readAt: number;
}

const DEFAULT_RETENTION_SECONDS = 345_600;

/** Asks for the URL of a queue. `account` is its owner, if that is not the caller. */
export async function askQueueUrl(
  client: SQSClient,
  name: string,
  account: string | undefined,
  abortSignal: AbortSignal,
): Promise<string> {
  const command = new GetQueueUrlCommand({ QueueName: name, QueueOwnerAWSAccountId: account });
  return (await client.send(command, { abortSignal })).QueueUrl ?? '';
}

/** Asks a queue for all its attributes. */
export async function askQueueSettings(
  client: SQSClient,
  QueueUrl: string,
  abortSignal: AbortSignal,
): Promise<QueueSettings> {
  const command = new GetQueueAttributesCommand({ QueueUrl, AttributeNames: ['All'] });
  let date: string | undefined;
  command.middlewareStack.add(
    (next) => async (args) => {
      const result = await next(args);
      date = (result.response as { headers?: Record<string, string> }).headers?.date;
      return result;
    },
    { step: 'deserialize' },
  );
  const { Attributes = {} } = await client.send(command, { abortSignal });
  const deadLetterQueueArn = targetArnOf(Attributes.RedrivePolicy);
  return {
    arn: Attributes.QueueArn ?? '',
    visibilitySeconds: Number(Attributes.VisibilityTimeout),
    retentionSeconds: Number(Attributes.MessageRetentionPeriod ?? DEFAULT_RETENTION_SECONDS),
    maxMessageBytes: Number(Attributes.MaximumMessageSize) || undefined,
    redrivePolicy:
      deadLetterQueueArn !== undefined
        ? { deadLetterQueueArn, maxReceiveCount: maxReceiveCountOf(Attributes.RedrivePolicy) ?? 1 }
        : undefined,
    policy: Attributes.Policy,
    kmsKey: Attributes.KmsMasterKeyId,
    visibleMessages: Number(Attributes.ApproximateNumberOfMessages ?? 0),
    inFlightMessages: Number(Attributes.ApproximateNumberOfMessagesNotVisible ?? 0),
    delayedMessages: Number(Attributes.ApproximateNumberOfMessagesDelayed ?? 0),
    readAt: correctedNow(Date.parse(date ?? '')),
  };
}

/** The Date header counts whole seconds and may be cached for one, so this machine's clock is trusted within two. */
function correctedNow(serverSecond: number): number {
  if (Number.isNaN(serverSecond)) return Date.now();
  return Math.min(Math.max(Date.now(), serverSecond), serverSecond + 2000);
}

/** Asks for the URLs of the queues, up to 1,000, whose redrive policy names this one. */
export async function askSourceQueues(
  client: SQSClient,
  QueueUrl: string,
  abortSignal: AbortSignal,
): Promise<string[]> {
  const command = new ListDeadLetterSourceQueuesCommand({ QueueUrl });
  return (await client.send(command, { abortSignal })).queueUrls ?? [];
}
