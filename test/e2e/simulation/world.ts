import { setTimeout as sleep } from 'node:timers/promises';
import { CreateBucketCommand, S3Client } from '@aws-sdk/client-s3';
import { SQSClient } from '@aws-sdk/client-sqs';
import { enrichedMessageFromS3 } from 'sqs-large-message';
import { SqsProducer } from 'sqs-large-message/sqs';
import { clientConfig } from '../../support/emulators/emulator.js';
import { until } from '../../support/records.js';
import { Attempts } from './attempts.js';
import { auditDeadLetters } from './audit.js';
import { chanceFrom } from './chance.js';
import { lostOrReordered, plan } from './messages.js';
import { newProcess, REQUEST_TIMEOUT_MS, silent } from './process.js';
import { BUCKET, createLadder, createQueue, depthOf, takeAll } from './queues.js';
import { startServices } from './services.js';

const DRAIN_TIME_LIMIT_MS = 240_000;

/** An emulator of its own with a standard queue, a FIFO queue and a ladder, and the messages that are to go through them. */
export async function openWorld({ seed, messageCount, ...sabotage }) {
  const services = await startServices();
  const { proxy } = services;
  const config = clientConfig(services.directEndpoint);
  const direct = {
    s3Client: new S3Client({ ...config, forcePathStyle: true }),
    sqsClient: new SQSClient(config),
  };
  await direct.s3Client.send(new CreateBucketCommand({ Bucket: BUCKET }));
  const [standard, fifo] = [await createQueue(direct, false), await createQueue(direct, true)];
  const levels = await createLadder(direct);

  const chance = chanceFrom(seed);
  const injected = {};
  const violations = [];
  const count = (name) => Object.assign(injected, { [name]: (injected[name] ?? 0) + 1 });
  const messages = Array.from({ length: messageCount }, (_, number) => plan(number, chance));
  const attempts = new Attempts();
  const world = { services, proxy, direct, chance, count, injected, messages, attempts, violations };
  const queues = { standard, fifo, ladder: levels[0], all: [standard, fifo, ...levels] };
  return Object.assign(world, { ...sabotage, queues, processes: [], clock: 0, over: false });
}

export function sendAll(world, messages) {
  const to = (name) => messages.filter(({ destination }) => destination === name);
  return Promise.all(
    ['standard', 'fifo', 'ladder'].map((name) => produce(world, to(name), world.queues[name])),
  );
}

/** Lets the queues drain and the hosts end. Returns what happened, and every promise that was broken. */
export async function closeWorld(world, hosts, drainMs = DRAIN_TIME_LIMIT_MS) {
  const { services, proxy, direct, queues, messages, attempts, injected, violations } = world;
  // In order, so that a message cannot slip down the ladder between two looks.
  const isDrained = async () => {
    for (const { url } of queues.all)
      if ((await depthOf(direct.sqsClient, url)) > 0) return sleep(200, false);
    return true;
  };
  await until(isDrained, drainMs).catch(() => violations.push('The queues did not drain.'));
  world.over = true;
  await Promise.all(hosts);
  attempts.stop();
  await until(() => proxy.openSockets() === 0, 15_000).catch(() =>
    violations.push('Sockets were left open.'),
  );

  const deadIds = await readDeadLetters(world, new Set(queues.all.map(({ deadUrl }) => deadUrl)));
  for (const client of Object.values(direct)) client.destroy();
  await services.stop();

  const allowedOn = new Map(queues.all.map(({ url, allowed }) => [url, allowed]));
  const audit = auditDeadLetters(attempts.byMessage, deadIds, allowedOn);
  const sent = messages.filter((message) => message.sent);
  const totals = {
    sent: sent.length,
    handled: sent.filter(({ handledAt }) => handledAt).length,
    'dead-lettered': sent.filter(({ handledAt, dead }) => !handledAt && dead).length,
  };
  return {
    totals,
    injected,
    explained: audit.explained,
    violations: [...violations, ...lostOrReordered(sent), ...audit.violations],
  };
}

/** Each run of messages goes through a process of its own, which may crash. Between runs, polls sit idle. */
async function produce(world, messages, queue) {
  for (let start = 0; start < messages.length; start += 40) {
    const run = messages.slice(start, start + 40);
    const process = newProcess(world, 'producer', 0.0005);
    const producer = new SqsProducer({
      ...process.options,
      queueUrl: queue.url,
      bucket: BUCKET,
      thresholdBytes: 500,
      compress: world.chance.maybe(0.2),
      requestTimeoutMs: REQUEST_TIMEOUT_MS,
      uploadTimeoutMs: REQUEST_TIMEOUT_MS,
    });
    const batch = run.map(({ number, body, group }) => ({
      body,
      MessageAttributes: { number: { DataType: 'Number', StringValue: `${number}` } },
      ...(queue.fifo && { MessageGroupId: group }),
    }));
    const results = await producer.sendBatch(batch).catch((error) => error.results);
    for (const [index, { ok }] of results.entries()) run[index].sent = ok;
    await process.exit();
    await sleep(world.chance.below(1000));
  }
}

/** Marks the messages that can be read, whole, from a dead-letter queue, and gives the ids of all that are there. */
async function readDeadLetters({ direct, messages, attempts, violations }, urls) {
  const options = { s3Client: direct.s3Client, deletePayloads: false, logger: silent };
  const ids = new Set();
  for (const url of urls) {
    for (const letter of await takeAll(direct.sqsClient, url)) {
      const message = messages[letter.MessageAttributes.number.StringValue];
      ids.add(letter.MessageId);
      // Only a NonRetryableError sends a copy, which has an id of its own.
      if (!attempts.byMessage.has(letter.MessageId) && !message.poison) {
        violations.push(`Message ${message.number} was dead-lettered without an attempt.`);
      }
      const body = await enrichedMessageFromS3([letter], ([{ Body }]) => Body, options).catch(() => '');
      message.dead ||= body === message.body;
    }
  }
  return ids;
}
