import {
  SendMessageBatchCommand,
  type SendMessageBatchRequestEntry,
  SendMessageCommand,
  type SendMessageCommandInput,
  type SQSClient,
} from '@aws-sdk/client-sqs';
import { type Answers, batchAnswers, singleAnswer } from '../aws/service-answers.js';
import { sendWatched } from '../aws/unsent-request.js';
import { bypassingPlugin } from './plugin-bypass.js';

/** Sends one message as it is. */
export async function sendMessage(
  client: SQSClient,
  input: SendMessageCommandInput,
  abortSignal: AbortSignal,
): Promise<Answers> {
  const command = new SendMessageCommand(bypassingPlugin(input));
  return singleAnswer(await sendWatched(client, command, abortSignal));
}

/** Sends up to ten messages as they are. */
export async function sendMessageBatch(
  client: SQSClient,
  QueueUrl: string,
  entries: readonly Omit<SendMessageBatchRequestEntry, 'Id'>[],
  abortSignal: AbortSignal,
): Promise<Answers> {
  const input = bypassingPlugin({
    QueueUrl,
    Entries: entries.map((entry, index) => ({ ...entry, Id: `${index}` })),
  });
  const command = new SendMessageBatchCommand(input);
  return batchAnswers(await sendWatched(client, command, abortSignal));
}
