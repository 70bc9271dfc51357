import { randomUUID } from 'node:crypto';
import {
  ChangeMessageVisibilityCommand,
  DeleteMessageBatchCommand,
  GetQueueAttributesCommand,
  ReceiveMessageCommand,
  SendMessageCommand,
} from '@aws-sdk/client-sqs';
import { awsPointer } from './records.js';

export const text = (StringValue) => ({ DataType: 'String', StringValue });

/** Ways to fill and empty the queues of `useAws`, around its fault proxy. */
export function messagesOf(aws) {
  const call = (command) => aws.direct.sqsClient.send(command);
  const messages = {
    /** Gives the message's id. `from` marks it as dead-lettered by this library. */
    async send(queue, MessageBody, { group, from, failure, attributes, ...rest } = {}) {
      const mark = from && {
        v: 1,
        source: from.arn,
        messageId: 'first-id',
        code: 'NON_RETRYABLE',
        reason: 'no such sku',
        ...failure,
      };
      const MessageAttributes = {
        ...attributes,
        ...(mark && { 'sqs-large-message.failure': text(JSON.stringify(mark)) }),
      };
      const fifo = group && { MessageGroupId: group, MessageDeduplicationId: randomUUID() };
      const input = { QueueUrl: queue.url, MessageBody, MessageAttributes, ...fifo, ...rest };
      return (await call(new SendMessageCommand(input))).MessageId;
    },
    /** Sends a pointer. Without a payload, its object does not exist. */
    async sendLarge(queue, payload, { key = randomUUID(), attributes, ...options } = {}) {
      if (payload !== undefined) await aws.put(payload, { key });
      const marker = { ExtendedPayloadSize: { DataType: 'Number', StringValue: '1' } };
      return messages.send(queue, awsPointer(aws.bucket, key), {
        ...options,
        attributes: { ...marker, ...attributes },
      });
    },
    /** Sends the bodies `0`, `1` and so on, in order, and gives them. */
    async fill(queue, count, optionsOf = () => ({})) {
      const bodies = Array.from({ length: count }, (_, index) => String(index));
      for (const body of bodies) await messages.send(queue, body, optionsOf(Number(body)));
      return bodies;
    },
    /** Receives and deletes all that is visible. */
    async drain(queue) {
      const all = [];
      const everything = { MessageAttributeNames: ['All'], MessageSystemAttributeNames: ['All'] };
      for (;;) {
        const input = { QueueUrl: queue.url, MaxNumberOfMessages: 10, VisibilityTimeout: 60, ...everything };
        const { Messages = [] } = await call(new ReceiveMessageCommand(input));
        if (Messages.length === 0) return all;
        all.push(...Messages);
        const Entries = Messages.map(({ ReceiptHandle }, index) => ({ Id: `${index}`, ReceiptHandle }));
        await call(new DeleteMessageBatchCommand({ QueueUrl: queue.url, Entries }));
      }
    },
    bodies: async (queue) => (await messages.drain(queue)).map(({ Body }) => Body),
    async visible(queue) {
      const input = { QueueUrl: queue.url, AttributeNames: ['All'] };
      return Number(
        (await call(new GetQueueAttributesCommand(input))).Attributes.ApproximateNumberOfMessages,
      );
    },
    /** Ends a visibility timeout early, unless the message is gone. */
    expire: (queue, ReceiptHandle) =>
      call(
        new ChangeMessageVisibilityCommand({ QueueUrl: queue.url, ReceiptHandle, VisibilityTimeout: 0 }),
      ).catch(() => {}),
  };
  return messages;
}
