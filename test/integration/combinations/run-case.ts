import { randomUUID } from 'node:crypto';
import { SendMessageBatchCommand } from '@aws-sdk/client-sqs';
import { attribute, awsPointer, lambdaContext, sqsRecord, until } from '../../support/records.js';
import { nameOf, programFor } from './user-code.js';

export const payloadOf = (name) => JSON.stringify({ order: name });
export const hasPayload = (name) => name.startsWith('large');

/** A message as it is on the queue. Its name is also the key that it points to. */
function onQueue({ name, group }, bucket) {
  const attributes = [['name', name, 'String']];
  if (name === 'small') return { name, group, attributes, body: payloadOf(name) };
  attributes.push(['ExtendedPayloadSize', `${payloadOf(name).length}`, 'Number']);
  return { name, group, attributes, body: awsPointer(bucket, name) };
}

/** The ids that Lambda returns to the queue after this invocation. */
async function returnedByLambda(invoke, ids) {
  let response: unknown;
  try {
    response = JSON.parse(JSON.stringify(await invoke()) ?? 'null');
  } catch {
    return ids;
  }
  const items = response?.batchItemFailures ?? [];
  if (!Array.isArray(items)) return ids;
  const named = items.map((item) => item?.itemIdentifier);
  return named.every((id) => ids.includes(id)) ? named : ids;
}

/** Invokes the handler once, and gives the names of the messages that are acknowledged. */
async function underLambda(handler, messages) {
  const Records = messages.map(({ body, group, attributes }) =>
    sqsRecord(body, {
      group,
      messageAttributes: Object.fromEntries(attributes.map(([key, ...value]) => [key, attribute(...value)])),
    }),
  );
  const ids = Records.map(({ messageId }) => messageId);
  const returned = await returnedByLambda(() => handler({ Records }, lambdaContext()), ids);
  return messages.filter((_, index) => !returned.includes(ids[index])).map(({ name }) => name);
}

/** Lets a consumer receive each message once, and gives the names of those that it asked SQS to delete. */
async function underConsumer(options, messages, fifo, { aws, consumers }) {
  const queue = await aws.queue({ fifo, VisibilityTimeout: 300 });
  const Entries = messages.map(({ name, body, group, attributes }) => ({
    Id: name,
    MessageBody: body,
    MessageAttributes: Object.fromEntries(
      attributes.map(([key, StringValue, DataType]) => [key, { StringValue, DataType }]),
    ),
    ...(fifo && { MessageGroupId: group, MessageDeduplicationId: randomUUID() }),
  }));
  await aws.direct.sqsClient.send(new SendMessageBatchCommand({ QueueUrl: queue.url, Entries }));

  const { consumer, events } = consumers.consumerOn(queue, options);
  consumer.start();
  await until(() => events.messageProcessed.length + events.messageFailed.length >= messages.length);
  await consumer.stop();

  const deleted = [...aws.proxy.calls('DeleteMessageBatch'), ...aws.proxy.calls('DeleteMessage')]
    .flatMap(({ input }) => input.Entries ?? [input])
    .map(({ ReceiptHandle }) => ReceiptHandle);
  return events.messageReceived
    .filter(({ record }) => deleted.includes(record.receiptHandle))
    .map(({ record }) => nameOf(record));
}

/** Delivers a case's messages once, and tells what became of each. */
export async function runCase(chosen, { aws, consumers }) {
  const names = chosen.messages.map(({ name }) => name);
  await Promise.all(names.filter(hasPayload).map((key) => aws.put(payloadOf(key), { key })));
  const messages = chosen.messages.map((message) => onQueue(message, aws.bucket));

  const { handler, consumerOptions, seen } = programFor(chosen, aws);
  const hosting = consumerOptions ?? { eventHandler: handler, lazy: chosen.host === 'a lazy consumer' };
  const acknowledged =
    chosen.host === 'Lambda'
      ? await underLambda(handler, messages)
      : await underConsumer(hosting, messages, chosen.fifo, { aws, consumers });
  await Promise.all(seen.pending);
  const keys = await aws.keys();

  return messages.map(({ name, group }, index) => ({
    name,
    /** Whether the user's code did its work, and did not fail it afterwards. */
    succeeded: seen.worked.has(name) && !seen.failed.has(name),
    acknowledged: acknowledged.includes(name),
    /** Whether an earlier message of its FIFO group comes back. */
    followsFailure: messages
      .slice(0, index)
      .some((earlier) => group && earlier.group === group && !acknowledged.includes(earlier.name)),
    payloadDeleted: hasPayload(name) && !keys.includes(name),
    bodies: seen.bodies.filter((entry) => entry.name === name),
  }));
}
