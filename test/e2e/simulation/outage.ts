import { setTimeout as sleep } from 'node:timers/promises';
import { ConsumerGroup } from 'sqs-large-message/consumer';
import { RetryLadder } from 'sqs-large-message/ladder';
import { until } from '../../support/records.js';
import { watchOutcomes } from './consumer-host.js';
import { injectS3Outage } from './inject-faults.js';
import { newProcess } from './process.js';
import { BUCKET, depthOf, LADDER } from './queues.js';
import { closeWorld, openWorld, sendAll } from './world.js';

/** What can be down: something that every handler needs, or S3. */
export const OUTAGES = ['handler', 's3'];

/** After the last message is sent. With a back-off of a second, any message could use up its receives twice. */
const OUTAGE_MS = 12_000;
/** Poisoned messages with no healthy one beside them are kept for minutes, and a FIFO group may have several. */
const RECOVERY_MS = 480_000;
/** For the poisoned ones to be dead-lettered. Each of two consumers may keep one for two minutes, on each of three levels. */
const DRAIN_MS = 900_000;
const MAX_DEAD_SHARE = 0.02;
/** One message in so many always fails, in the outage and after it. */
const ONE_POISONED_IN = 97;

/** One seeded run in which most messages arrive during an outage. Nothing else goes wrong, but for a few poisoned ones. */
export async function simulateOutage({ outage, hasBreaker, ...options }) {
  const world = await openWorld(options);
  const { messages, violations } = world;
  for (const message of messages) Object.assign(message, { poison: false, alwaysFails: false });
  const poisoned = messages.filter(({ number }) => number % ONE_POISONED_IN === 0);
  for (const message of poisoned) message.alwaysFails = true;
  injectS3Outage(world, () => world.down === 's3');
  const hosts = ['handler', 'eventHandler'].map((style) => runConsumers(world, style, hasBreaker));

  const early = messages.slice(0, Math.ceil(messages.length / 10));
  await sendAll(world, early);
  await until(() => early.some(({ handledAt }) => handledAt));
  world.down = outage;
  await sendAll(world, messages.slice(early.length));
  await sleep(OUTAGE_MS);
  world.down = undefined;

  if (!world.injected.outage) violations.push('No attempt met the outage, so nothing was shown.');
  await awaitRecovery(world);
  const run = await closeWorld(world, hosts, DRAIN_MS);
  const healthy = messages.filter(({ sent, alwaysFails }) => sent && !alwaysFails);
  const dead = healthy.filter(({ handledAt, dead }) => dead && !handledAt).length;
  run.totals['healthy and dead-lettered'] = dead;
  if (dead > MAX_DEAD_SHARE * healthy.length)
    run.violations.push(`${dead} of ${healthy.length} healthy messages were dead-lettered.`);
  return run;
}

/** Poisoned messages must not hold a healthy one back. */
async function awaitRecovery({ direct, queues, messages, violations }) {
  const waiting = () =>
    messages.filter(({ sent, alwaysFails, handledAt }) => sent && !alwaysFails && !handledAt);
  // A healthy message that was dead-lettered is never handled, and is judged afterwards.
  const hasRecovered = async () => {
    for (const name of new Set(waiting().map(({ destination }) => destination))) {
      const levels = name === 'ladder' ? queues.all.slice(2) : [queues[name]];
      for (const { url } of levels) if ((await depthOf(direct.sqsClient, url)) > 0) return false;
    }
    return true;
  };
  await until(hasRecovered, RECOVERY_MS).catch(() =>
    violations.push('A queue stayed shut after the outage.'),
  );
}

/** One process that consumes every queue until the run is over. */
async function runConsumers(world, style, hasBreaker) {
  const process = newProcess(world, 'consumer', 0);
  const options = {
    concurrency: world.chance.oneOf([2, 10, 100]),
    waitTimeSeconds: 1,
    backoff: () => 1,
    ...(hasBreaker && { circuitBreaker: { probeSeconds: 0.25 } }),
    [style]: (style === 'handler' ? handle : handleEvent).bind(undefined, world),
  };
  const group = new ConsumerGroup(process.options);
  for (const { url } of [world.queues.standard, world.queues.fifo])
    group.add(url, { ...options, queueUrl: url });
  const ladder = new RetryLadder({ ...process.options, name: LADDER, bucket: BUCKET });
  const groups = [await ladder.consume(options), group.start()];
  watchOutcomes(world, groups);
  watchCircuits(world, process, groups);

  while (!world.over) await sleep(50);
  await Promise.all(groups.map((each) => each.stop()));
  await process.exit();
}

/** To the audit, open circuits are one pause: it may cost a message one receive, and never its last. */
function watchCircuits({ attempts, count }, process, groups) {
  let open = 0;
  for (const group of groups) {
    group.on('circuitOpened', () => {
      count('circuit opened');
      open++;
      process.interruption ??= { kind: 'open circuit' };
      for (const attempt of attempts.heldBy(process)) attempt.interruptions.add(process.interruption);
    });
    group.on('circuitClosed', () => {
      if (--open === 0) process.interruption = undefined;
    });
  }
}

async function handle(world, record) {
  const message = world.messages[Number.parseInt(record.body, 10)];
  if (message?.body !== record.body) {
    return world.violations.push(`A handler got a wrong body: ${record.body.slice(0, 60)}`);
  }
  await sleep(world.chance.below(10));
  const fault = (message.alwaysFails && 'handler throws') || (world.down === 'handler' && 'outage');
  if (fault) {
    world.count(fault);
    world.attempts.blame([world.attempts.withHandle(record.receiptHandle)], fault);
    throw new Error(fault);
  }
  message.handledAt ??= ++world.clock;
}

/** Reports each record that fails, and the rest of its FIFO group. */
async function handleEvent(world, { Records }) {
  const failed = [];
  for (const record of Records) {
    const group = record.attributes.MessageGroupId;
    const isBlocked = group && failed.some(({ attributes }) => attributes.MessageGroupId === group);
    if (isBlocked) failed.push(record);
    else await handle(world, record).catch(() => failed.push(record));
  }
  return { batchItemFailures: failed.map(({ messageId }) => ({ itemIdentifier: messageId })) };
}
