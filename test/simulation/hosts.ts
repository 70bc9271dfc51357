import { Agent } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import {
  BatchProcessor,
  EventType,
  processPartialResponse,
  SqsFifoPartialProcessorAsync,
} from '@aws-lambda-powertools/batch';
import { DeleteObjectCommand, S3Client } from '@aws-sdk/client-s3';
import {
  ChangeMessageVisibilityCommand,
  DeleteMessageCommand,
  ReceiveMessageCommand,
  SQSClient,
} from '@aws-sdk/client-sqs';
import { withSqsLargeMessage } from 'sqs-large-message';
import { LargeMessageProcessor } from 'sqs-large-message/batch';
import { SqsConsumer } from 'sqs-large-message/consumer';
import { clientConfig } from '../../scripts/emulator.js';
import { toLambdaRecord } from '../../src/message/lambda-record.js';
import { lambdaContext, until } from '../support/records.js';

const CRASH_RATE = 0.004;
const FUNCTION_TIMEOUT_MS = 2500;
const silent = { warn() {}, error() {} };

/** A model of a process. It can crash before or after any request or handler; then nothing more leaves it. */
export function newProcess(world, crashRate = CRASH_RATE) {
  const httpAgent = new Agent({ keepAlive: true });
  const config = { ...clientConfig(world.proxy.endpoint), requestHandler: { httpAgent } };
  const clients = {
    s3Client: new S3Client({ ...config, forcePathStyle: true }),
    sqsClient: new SQSClient(config),
  };
  const self = {
    dead: false,
    options: { ...clients, logger: silent },
    step() {
      if (!self.dead && world.chance.maybe(crashRate)) {
        world.count('crash');
        self.end();
      }
      if (self.dead) throw Object.assign(new Error('crashed'), { $metadata: { httpStatusCode: 400 } });
    },
    end() {
      self.dead = true;
      // A request that had passed its last step must not open a socket from the grave.
      httpAgent.createConnection = (_, done) => done(new Error('crashed'));
      httpAgent.destroy();
    },
    /** Ends a process that has finished its work, and so must have let go of every socket. */
    async exit() {
      const isIdle = () => self.dead || Object.keys(httpAgent.sockets).length === 0;
      await until(isIdle, 10_000).catch(() => world.violations.push('A socket was never released.'));
      self.end();
    },
  };
  const mortal =
    (next, { commandName }) =>
    async (args) => {
      self.step();
      const result = await next(args);
      result.output.Body?.on('error', () => {});
      if (world.deleteEarly && commandName === 'GetObjectCommand') {
        await world.direct.s3Client.send(new DeleteObjectCommand(args.input));
      }
      try {
        self.step();
      } catch (error) {
        result.output.Body?.destroy();
        throw error;
      }
      return result;
    };
  // Inside the SDK's retries, so that a dead process repeats nothing.
  for (const client of Object.values(clients))
    client.middlewareStack.add(mortal, { step: 'finalizeRequest', priority: 'low' });
  return self;
}

function lambdaHandlers(world, queue, process) {
  const handle = (record) => world.handle(record, process);
  const reading = { ...process.options, stallTimeoutMs: 300 };
  const { sqsClient: _, ...s3Only } = reading;
  const powertools = queue.fifo ? new SqsFifoPartialProcessorAsync() : new BatchProcessor(EventType.SQS);
  const ours = new LargeMessageProcessor({
    ...reading,
    handlerTimeoutMs: 1000,
    backoff: () => 0,
    deadLetterQueueUrl: queue.deadUrl,
  });
  const over = (processor) => (event, context) =>
    processPartialResponse(event, handle, processor, { context });
  return [withSqsLargeMessage(over(powertools), s3Only), over(ours)];
}

/** A model of the event source mapping. It deletes what a response does not report, unless the function dies first. */
export async function runLambda(world, queue) {
  const send = (Command, input) =>
    world.direct.sqsClient.send(new Command({ QueueUrl: queue.url, ...input }));
  const everything = { MessageAttributeNames: ['All'], MessageSystemAttributeNames: ['All'] };
  let process = newProcess(world);
  while (!world.over) {
    const { Messages = [] } = await send(ReceiveMessageCommand, {
      ...everything,
      MaxNumberOfMessages: 10,
      VisibilityTimeout: 30,
    });
    if (Messages.length === 0) {
      await sleep(50);
      continue;
    }
    const event = { Records: Messages.map((message) => toLambdaRecord(message, queue.arn)) };
    const handler = world.chance.oneOf(lambdaHandlers(world, queue, process));
    const timeout = setTimeout(() => process.end(), FUNCTION_TIMEOUT_MS);
    let outcome: unknown;
    handler(event, lambdaContext({ timeMs: FUNCTION_TIMEOUT_MS })).then(
      (response) => (outcome = { response }),
      () => (outcome = {}),
    );
    while (!outcome && !process.dead) await sleep(5);
    clearTimeout(timeout);

    const failed = outcome?.response?.batchItemFailures.map(({ itemIdentifier }) => itemIdentifier);
    for (const { MessageId, ReceiptHandle } of Messages) {
      const comesBack = process.dead || !failed || failed.includes(MessageId);
      // Setting 0 stands for the wait until the visibility time-out. A duplicate may have outdated the handle.
      const request = comesBack
        ? send(ChangeMessageVisibilityCommand, { ReceiptHandle, VisibilityTimeout: 0 })
        : send(DeleteMessageCommand, { ReceiptHandle });
      await request.catch(() => {});
    }
    if (process.dead) process = newProcess(world);
  }
  await process.exit();
}

/** Consumers, one after another as each crashes, with a record handler or an event handler. */
export async function runConsumers(world, queue) {
  while (!world.over) {
    const process = newProcess(world);
    const style = world.chance.maybe(0.7)
      ? { handler: (record) => world.handle(record, process) }
      : {
          eventHandler: (event, context) =>
            world.chance.oneOf(lambdaHandlers(world, queue, process))(event, context),
        };
    const consumer = new SqsConsumer({
      ...process.options,
      ...style,
      queueUrl: queue.url,
      deadLetterQueueUrl: queue.deadUrl,
      waitTimeSeconds: 0,
      requestTimeoutMs: 700,
      stallTimeoutMs: 300,
      handlerTimeoutMs: style.handler ? 1000 : FUNCTION_TIMEOUT_MS,
      backoff: () => 0,
    }).start();
    while (!world.over && !process.dead) await sleep(20);
    await consumer.stop({ timeoutMs: process.dead ? 0 : 5000 });
    await process.exit();
  }
}
