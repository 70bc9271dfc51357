import { setTimeout as sleep } from 'node:timers/promises';
import {
  BatchProcessor,
  EventType,
  processPartialResponse,
  SqsFifoPartialProcessorAsync,
} from '@aws-lambda-powertools/batch';
import {
  ChangeMessageVisibilityCommand,
  DeleteMessageCommand,
  ReceiveMessageCommand,
} from '@aws-sdk/client-sqs';
import { withSqsLargeMessage } from 'sqs-large-message';
import { LargeMessageProcessor } from 'sqs-large-message/batch';
import { attribute, lambdaContext, sqsRecord } from '../../support/records.js';
import { handle } from './messages.js';
import { newProcess, STALL_TIMEOUT_MS } from './process.js';

export const FUNCTION_TIMEOUT_MS = 6000;
const CRASH_RATE = 0.004;

/** Our wrapper around Powertools' processor, or our processor. */
export function lambdaHandler(world, queue, process) {
  const reading = { ...process.options, stallTimeoutMs: STALL_TIMEOUT_MS };
  const over = (processor, options) => (event, context) =>
    processPartialResponse(event, (record) => handle(world, record, process, options), processor, {
      context,
      ...(queue.fifo && options.hangsBatch && { skipGroupOnError: true }),
    });
  if (world.chance.maybe(0.5)) {
    const options = { handlerTimeoutMs: 2000, backoff: () => 0, deadLetterQueueUrl: queue.deadUrl };
    return over(new LargeMessageProcessor({ ...reading, ...options }), {});
  }
  const { sqsClient: _, ...s3Only } = reading;
  const powertools = queue.fifo ? new SqsFifoPartialProcessorAsync() : new BatchProcessor(EventType.SQS);
  return withSqsLargeMessage(over(powertools, { hangsBatch: true }), s3Only);
}

function asRecord({ MessageId, ReceiptHandle, Body, Attributes, MessageAttributes }, eventSourceARN) {
  const entries = Object.entries(MessageAttributes);
  return sqsRecord(Body, {
    id: MessageId,
    receiptHandle: ReceiptHandle,
    attributes: Attributes,
    messageAttributes: Object.fromEntries(
      entries.map(([name, { StringValue, DataType }]) => [name, attribute(StringValue, DataType)]),
    ),
    eventSourceARN,
  });
}

/** A model of the event source mapping. It deletes what a response does not report, unless the function dies first. */
export async function runLambda(world, queue) {
  const send = (Command, input) =>
    world.direct.sqsClient.send(new Command({ QueueUrl: queue.url, ...input }));
  const everything = { MessageAttributeNames: ['All'], MessageSystemAttributeNames: ['All'] };
  let process = newProcess(world, 'Lambda', CRASH_RATE);
  while (!world.over) {
    // Between invocations, which leaves the consumers their share.
    await sleep(100);
    const { Messages = [] } = await send(ReceiveMessageCommand, {
      ...everything,
      MaxNumberOfMessages: 10,
      VisibilityTimeout: 30,
    });
    if (Messages.length === 0) continue;
    const attempts = world.attempts.add(queue.url, Messages, process);
    const event = { Records: Messages.map((message) => asRecord(message, queue.arn)) };
    const timeout = setTimeout(() => process.end(), FUNCTION_TIMEOUT_MS);
    let outcome: unknown;
    lambdaHandler(
      world,
      queue,
      process,
    )(event, lambdaContext({ timeMs: FUNCTION_TIMEOUT_MS })).then(
      (response) => (outcome = { response }),
      () => (outcome = {}),
    );
    while (!outcome && !process.dead) await sleep(5);
    clearTimeout(timeout);
    for (const attempt of attempts) world.attempts.close(attempt);

    const failed = outcome?.response?.batchItemFailures.map(({ itemIdentifier }) => itemIdentifier);
    for (const { MessageId, ReceiptHandle } of Messages) {
      const comesBack = process.dead || !failed || failed.includes(MessageId);
      // Setting 0 stands for the wait until the visibility timeout. A duplicate may have outdated the handle.
      const request = comesBack
        ? send(ChangeMessageVisibilityCommand, { ReceiptHandle, VisibilityTimeout: 0 })
        : send(DeleteMessageCommand, { ReceiptHandle });
      await request.catch(() => {});
    }
    if (process.dead) process = newProcess(world, 'Lambda', CRASH_RATE);
  }
  await process.exit();
}
