// What a queue or a bucket holds.
import { ListObjectsV2Command } from '@aws-sdk/client-s3';
import { DeleteMessageCommand, type Message, ReceiveMessageCommand } from '@aws-sdk/client-sqs';
import type { Account } from './account.js';
import { eventually } from './eventually.js';

/** Takes messages until `isEnough`, and then until the queue stays empty. */
export async function drain(
  { sqs, pollSeconds }: Account,
  QueueUrl: string,
  isEnough: (taken: Message[]) => boolean,
): Promise<Message[]> {
  // A standard queue can deliver a message twice.
  const taken = new Map<string | undefined, Message>();
  return eventually(`messages in ${QueueUrl}`, async () => {
    const { Messages = [] } = await sqs.send(
      new ReceiveMessageCommand({
        QueueUrl,
        MaxNumberOfMessages: 10,
        MessageAttributeNames: ['All'],
        WaitTimeSeconds: pollSeconds,
      }),
    );
    for (const message of Messages) {
      taken.set(message.MessageId, message);
      await sqs.send(new DeleteMessageCommand({ QueueUrl, ReceiptHandle: message.ReceiptHandle }));
    }
    const messages = [...taken.values()];
    return Messages.length === 0 && isEnough(messages) && messages;
  });
}

export async function keysIn({ s3 }: Account, Bucket: string, Prefix?: string): Promise<string[]> {
  const { Contents = [] } = await s3.send(new ListObjectsV2Command({ Bucket, Prefix }));
  return Contents.map(({ Key }) => String(Key));
}
