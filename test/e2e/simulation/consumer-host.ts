import { setTimeout as sleep } from 'node:timers/promises';
import { DynamoDBPersistenceLayer } from '@aws-lambda-powertools/idempotency/dynamodb';
import { ConsumerGroup } from 'sqs-large-message/consumer';
import { idempotency } from 'sqs-large-message/idempotency';
import { RetryLadder } from 'sqs-large-message/ladder';
import { FUNCTION_TIMEOUT_MS, lambdaHandler } from './lambda-host.js';
import { handle, LARGEST_BODY_BYTES } from './messages.js';
import { newProcess, REQUEST_TIMEOUT_MS, STALL_TIMEOUT_MS } from './process.js';
import { BUCKET, LADDER, TABLE } from './queues.js';

const CRASH_RATE = 0.001;
/** Long enough never to end: a stop that is cut short may cost a message its last receive. */
const STOP_TIMEOUT_MS = 120_000;
const HANDLER_TIMEOUT_MS = 7000;
/** What `idempotency` fails a record with when another attempt has its lock. The handler throws neither. */
const LOCK_ERRORS = ['RetryLaterError', 'IdempotencyAlreadyInProgressError'];

/** Processes that consume every queue on one set of clients, one after another as each crashes or is stopped. */
export async function runConsumers(world, queues) {
  const { chance, count } = world;
  while (!world.over) {
    const process = newProcess(world, 'consumer', CRASH_RATE);
    const groups = await start(world, queues, process);
    const interrupt = (kind) => {
      process.interruption = { kind };
      for (const attempt of world.attempts.heldBy(process)) attempt.interruptions.add(process.interruption);
      if (!process.dead) count(kind);
    };
    const wait = async (ms) => {
      for (let left = ms; left > 0 && !world.over && !process.dead; left -= 20) await sleep(20);
      return !world.over && !process.dead;
    };
    const stop = (timeoutMs) => Promise.all(groups.map((group) => group.stop({ timeoutMs })));

    while ((await wait(300 + chance.below(2000))) && chance.maybe(0.7)) {
      const restarts = chance.maybe(0.25);
      interrupt(restarts ? 'stop' : 'pause');
      if (restarts) await stop(STOP_TIMEOUT_MS);
      else for (const group of groups) group.pause();
      // Some pauses outlast the visibility timeout.
      await wait(chance.maybe(0.1) ? 5000 : chance.below(1200));
      process.interruption = undefined;
      for (const group of groups) group[restarts ? 'start' : 'resume']();
    }
    interrupt('stop');
    await stop(process.dead ? 0 : STOP_TIMEOUT_MS);
    await process.exit();
  }
}

async function start(world, queues, process) {
  const { chance, count } = world;
  const shared = {
    concurrency: chance.oneOf([2, 10, 100]),
    waitTimeSeconds: 1,
    requestTimeoutMs: REQUEST_TIMEOUT_MS,
    stallTimeoutMs: STALL_TIMEOUT_MS,
    downloadTimeoutMs: 3500,
    backoff: () => 0,
    ...(chance.maybe(0.4) && count('tight memory') && { maxBatchBytes: 2 * LARGEST_BODY_BYTES }),
  };
  const byRecord = {
    handler: (record) => handle(world, record, process, { mayOutlastVisibility: true }),
    handlerTimeoutMs: HANDLER_TIMEOUT_MS,
  };
  const once = () => {
    count('idempotency');
    const awsSdkV3Client = process.dynamoDbClient;
    return idempotency({
      persistenceStore: new DynamoDBPersistenceLayer({ tableName: TABLE, awsSdkV3Client }),
    });
  };

  const group = new ConsumerGroup({ ...process.options, ...shared });
  for (const queue of queues) {
    const byEvent = {
      eventHandler: (event, context) => lambdaHandler(world, queue, process)(event, context),
      handlerTimeoutMs: FUNCTION_TIMEOUT_MS,
    };
    const style = chance.maybe(0.7) ? byRecord : byEvent;
    const consumer = group.add(queue.url, {
      ...style,
      queueUrl: queue.url,
      deadLetterQueueUrl: queue.deadUrl,
    });
    if (style === byRecord && chance.maybe(0.6)) consumer.use(once());
  }
  const ladder = new RetryLadder({ ...process.options, name: LADDER, bucket: BUCKET });
  const levels = await ladder.consume({ ...shared, ...byRecord, middleware: [once()] }).catch((error) => {
    // Injected faults and crashes can defeat the listing of its queues. A wrong option is our mistake.
    if (error.name === 'ConfigurationError') throw error;
    return [];
  });

  const groups = [group.start(), levels].flat();
  watchOutcomes(world, groups);
  return groups;
}

/** Notes how each attempt of these groups' consumers ends. */
export function watchOutcomes({ attempts }, groups) {
  for (const each of groups) {
    each.on('messageFailed', ({ record, error, fate }) => {
      const attempt = attempts.withHandle(record.receiptHandle);
      attempt.reported = error.code ?? error.name;
      attempt.metLock = LOCK_ERRORS.includes(error.name);
      if (fate === 'failed') attempts.close(attempt);
    });
    each.on('messageProcessed', ({ record }) => attempts.close(attempts.withHandle(record.receiptHandle)));
  }
}
