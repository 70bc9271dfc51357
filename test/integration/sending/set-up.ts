import { SendMessageBatchCommand } from '@aws-sdk/client-sqs';
import { largeMessagePlugin, SqsProducer } from 'sqs-large-message/sqs';

/** This many small message attributes. */
export const attributes = (count) =>
  Object.fromEntries(
    Array.from({ length: count }, (_, n) => [`a${n}`, { DataType: 'String', StringValue: 'v' }]),
  );

/** A new queue and a producer for it. */
export async function withProducer(aws, options, queueAttributes) {
  const queue = await aws.queue(queueAttributes);
  return { queue, producer: new SqsProducer(aws.sending({ queueUrl: queue.url, ...options })) };
}

/** A new queue, and ways to call it through `aws.sqsClient` with the plugin. */
export async function withPlugin(aws, options, queueAttributes) {
  const queue = await aws.queue(queueAttributes);
  aws.sqsClient.middlewareStack.use(largeMessagePlugin(aws.reading({ bucket: aws.bucket, ...options })));
  const call = (Command, input, callOptions) =>
    aws.sqsClient.send(new Command({ QueueUrl: queue.url, ...input }), callOptions);
  const sendAll = (bodies, callOptions) =>
    call(
      SendMessageBatchCommand,
      { Entries: bodies.map((MessageBody, n) => ({ Id: `${n}`, MessageBody })) },
      callOptions,
    );
  return { queue, call, sendAll };
}

/** `'sent'`, or the code of the error. */
export const outcomeOf = (sending) =>
  sending.then(
    () => 'sent',
    ({ code }) => code,
  );
