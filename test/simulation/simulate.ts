import { setTimeout as sleep } from 'node:timers/promises';
import { CreateBucketCommand, S3Client } from '@aws-sdk/client-s3';
import {
  CreateQueueCommand,
  DeleteMessageCommand,
  GetQueueAttributesCommand,
  ReceiveMessageCommand,
  SQSClient,
} from '@aws-sdk/client-sqs';
import { enrichedMessageFromS3, NonRetryableError } from 'sqs-large-message';
import { SqsProducer } from 'sqs-large-message/sqs';
import { clientConfig, startEmulator } from '../../scripts/emulator.js';
import { startFaultProxy } from '../support/fault-proxy.js';
import { until } from '../support/records.js';
import { chanceFrom } from './chance.js';
import { newProcess, runConsumers, runLambda } from './hosts.js';
import { injectFaults } from './weather.js';

const BUCKET = 'payloads';
const GROUPS = 12;
const DRAIN_TIME_LIMIT_MS = 240_000;

/** One seeded run on an emulator of its own. Returns what happened, and every promise that was broken. */
export async function simulate({ seed, messageCount, deleteEarly }) {
  const emulator = await startEmulator();
  const proxy = Object.assign(await startFaultProxy(emulator.port), { recording: false });
  const config = clientConfig(emulator.endpoint);
  const direct = {
    s3Client: new S3Client({ ...config, forcePathStyle: true }),
    sqsClient: new SQSClient(config),
  };
  const chance = chanceFrom(seed);
  const injected = {};
  const violations = [];
  const count = (name) => Object.assign(injected, { [name]: (injected[name] ?? 0) + 1 });
  const messages = Array.from({ length: messageCount }, (_, id) => plan(id, chance));
  let clock = 0;

  async function handle({ body }, process) {
    process.step();
    const message = messages[Number.parseInt(body, 10)];
    if (message?.body !== body) return violations.push(`A handler got a wrong body: ${body.slice(0, 60)}`);
    if (message.poison) throw new NonRetryableError();
    if (chance.maybe(0.1) && count('handler throws')) throw new Error('injected');
    if (chance.maybe(0.005) && count('handler hangs')) await new Promise(() => {});
    await sleep(chance.below(5));
    process.step();
    message.handledAt ??= ++clock;
  }

  const world = { proxy, direct, chance, count, handle, deleteEarly, violations, over: false };
  await direct.s3Client.send(new CreateBucketCommand({ Bucket: BUCKET }));
  const queues = [await createQueue(direct.sqsClient, false), await createQueue(direct.sqsClient, true)];
  injectFaults(world);

  const hosts = queues.flatMap((queue) => [runLambda(world, queue), runConsumers(world, queue)]);
  await Promise.all(
    queues.map((queue) =>
      produce(
        world,
        queue,
        messages.filter(({ fifo }) => fifo === queue.fifo),
      ),
    ),
  );
  const isDrained = async () =>
    (await Promise.all(queues.map(({ url }) => depthOf(direct.sqsClient, url)))).every((n) => n === 0);
  await until(isDrained, DRAIN_TIME_LIMIT_MS).catch(() => violations.push('The queues did not drain.'));
  world.over = true;
  await Promise.all(hosts);
  await until(() => proxy.openSockets() === 0, 15_000).catch(() =>
    violations.push('Sockets were left open.'),
  );

  for (const { deadUrl } of queues) await markDeadLettered(direct, deadUrl, messages);
  for (const client of Object.values(direct)) client.destroy();
  await proxy.stop();
  await emulator.stop();

  const sent = messages.filter((message) => message.sent);
  const totals = {
    sent: sent.length,
    handled: sent.filter(({ handledAt }) => handledAt).length,
    'dead-lettered': sent.filter(({ handledAt, dead }) => !handledAt && dead).length,
  };
  return { totals, injected, violations: [...violations, ...brokenPromises(sent)] };
}

function plan(id, chance) {
  const filler = chance.maybe(0.6) ? `é漢😀${id}`.repeat(100 + chance.below(4000)) : 'small';
  return {
    id,
    body: `${id} ${filler}`,
    fifo: id % 2 === 1,
    group: `g${chance.below(GROUPS)}`,
    poison: chance.maybe(0.02),
  };
}

/** Each run of messages goes through a process of its own, which may crash. */
async function produce(world, queue, messages) {
  for (let start = 0; start < messages.length; start += 50) {
    const run = messages.slice(start, start + 50);
    const process = newProcess(world, 0.0005);
    const producer = new SqsProducer({
      ...process.options,
      queueUrl: queue.url,
      bucket: BUCKET,
      thresholdBytes: 500,
      compress: world.chance.maybe(0.2),
      requestTimeoutMs: 700,
      uploadTimeoutMs: 700,
    });
    const batch = run.map(({ body, group }) => ({ body, ...(queue.fifo && { MessageGroupId: group }) }));
    const results = await producer.sendBatch(batch).catch((error) => error.results);
    for (const [index, { ok }] of results.entries()) run[index].sent = ok;
    await process.exit();
  }
}

function brokenPromises(sent) {
  const broken = [];
  const latestOf = new Map();
  for (const { id, handledAt, dead, fifo, group } of sent) {
    if (!handledAt && !dead)
      broken.push(`Message ${id} is lost: not handled, nor in the dead-letter queue with its payload.`);
    if (!fifo || !handledAt) continue;
    if (handledAt < latestOf.get(group)) broken.push(`Message ${id} overtook an earlier one of its group.`);
    latestOf.set(group, handledAt);
  }
  return broken;
}

async function createQueue(sqsClient, fifo) {
  const create = async (name, attributes) => {
    const Attributes = {
      ...attributes,
      ...(fifo && { FifoQueue: 'true', ContentBasedDeduplication: 'true' }),
    };
    const { QueueUrl } = await sqsClient.send(
      new CreateQueueCommand({ QueueName: fifo ? `${name}.fifo` : name, Attributes }),
    );
    const read = await sqsClient.send(
      new GetQueueAttributesCommand({ QueueUrl, AttributeNames: ['QueueArn'] }),
    );
    return { url: QueueUrl, arn: read.Attributes.QueueArn };
  };
  const dead = await create('dead');
  const RedrivePolicy = JSON.stringify({ deadLetterTargetArn: dead.arn, maxReceiveCount: 6 });
  return { ...(await create('work', { VisibilityTimeout: '3', RedrivePolicy })), fifo, deadUrl: dead.url };
}

async function depthOf(sqsClient, QueueUrl) {
  const { Attributes } = await sqsClient.send(
    new GetQueueAttributesCommand({ QueueUrl, AttributeNames: ['All'] }),
  );
  return (
    Number(Attributes.ApproximateNumberOfMessages) + Number(Attributes.ApproximateNumberOfMessagesNotVisible)
  );
}

/** Marks the messages that can be read, whole, from a dead-letter queue. */
async function markDeadLettered({ sqsClient, s3Client }, QueueUrl, messages) {
  const options = { s3Client, deletePayloads: false, logger: { warn() {}, error() {} } };
  for (let left = await depthOf(sqsClient, QueueUrl); left > 0; left--) {
    const { Messages = [] } = await sqsClient.send(
      new ReceiveMessageCommand({ QueueUrl, MessageAttributeNames: ['All'] }),
    );
    for (const { ReceiptHandle } of Messages)
      await sqsClient.send(new DeleteMessageCommand({ QueueUrl, ReceiptHandle }));
    const body = await enrichedMessageFromS3(Messages, ([{ Body }]) => Body, options).catch(() => '');
    const message = messages[Number.parseInt(body, 10)];
    if (message?.body === body) message.dead = true;
  }
}
