import { GetQueueAttributesCommand, type SQSClient } from '@aws-sdk/client-sqs';
import { withTimeLimit } from '../base/time-limit.js';

/** Asks a queue for its visibility time-out, in seconds. `NaN` if the answer names none. */
export async function askVisibilityTimeout(
  client: SQSClient,
  QueueUrl: string,
  timeLimitMs: number,
  signal?: AbortSignal,
): Promise<number> {
  const command = new GetQueueAttributesCommand({ QueueUrl, AttributeNames: ['VisibilityTimeout'] });
  const answer = await withTimeLimit(timeLimitMs, (abortSignal) => client.send(command, { abortSignal }), {
    signal,
  });
  return Number(answer?.Attributes?.VisibilityTimeout);
}
