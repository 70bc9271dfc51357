import { GetQueueAttributesCommand, type SQSClient } from '@aws-sdk/client-sqs';

/** Asks for the id, ARN or alias of a queue's KMS key, as it was set. Under SSE-SQS there is none. */
export async function askQueueKey(
  client: SQSClient,
  QueueUrl: string,
  abortSignal: AbortSignal,
): Promise<string | undefined> {
  const command = new GetQueueAttributesCommand({ QueueUrl, AttributeNames: ['KmsMasterKeyId'] });
  return (await client.send(command, { abortSignal })).Attributes?.KmsMasterKeyId;
}
