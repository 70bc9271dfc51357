import { SendMessageBatchCommand } from '@aws-sdk/client-sqs';
import { describe, expect, test } from '@jest/globals';
import { NonRetryableError, RetryLaterError } from 'sqs-large-message';
import { backoff, ConsumerGroup, parseJson, SqsConsumer } from 'sqs-large-message/consumer';
import { RetryLadder } from 'sqs-large-message/ladder';
import { SqsProducer } from 'sqs-large-message/sqs';
import { useAws } from '../../support/aws.js';
import { sleep } from '../../support/clock.js';
import { numbers, styles, useConsumers } from '../../support/consuming.js';
import { faults } from '../../support/fault-proxy.js';
import { awsPointer, until } from '../../support/records.js';

const aws = useAws({ simulatedClock: true });
const { queueWith, queueWithLimit, consumerOn, stopLater } = useConsumers(aws);

/** The defaults at a quarter of their times. */
const QUICK = { circuitBreaker: { probeSeconds: 0.5 }, backoff: backoff.exponential({ baseSeconds: 0.5 }) };

/** A handler whose database is down until `isDown` is cleared. Bodies that end in `!` never succeed. */
function database(isDown = true) {
  const db = {
    isDown,
    saved: [],
    receiveCounts: [],
    async save({ body, attributes }) {
      db.receiveCounts.push(Number(attributes.ApproximateReceiveCount));
      await sleep(5);
      if (db.isDown || body.endsWith('!')) throw new Error('The database refused.');
      db.saved.push(body);
    },
  };
  return db;
}

async function rideOut({ db, queue, dead }, ms) {
  await sleep(ms);
  db.isDown = false;
  await until(async () => (await queue.depth()) === 0, 120_000);
  return { saved: new Set(db.saved).size, dead: await dead.depth() };
}

describe.each(Object.entries(styles))('with a %s', (_, style) => {
  test.each([
    ['the database', false],
    ['S3', true],
  ])('no message is dead-lettered while %s is down for a minute', async (_, offload) => {
    const db = database();
    aws.proxy.on('GetObject', faults.error(503, 'SlowDown'), { when: () => db.isDown });
    const { queue, dead } = await queueWithLimit(5, numbers(200), { offload });
    const options = { ...style(db.save), circuitBreaker: true, backoff: backoff.exponential() };
    const { consumer, events } = consumerOn(queue, options);
    consumer.start();
    expect(await rideOut({ db, queue, dead }, 60_000)).toEqual({ saved: 200, dead: 0 });
    expect(events.circuitOpened).toEqual([
      {
        cause: offload ? 'payloads' : 'handler',
        error: expect.objectContaining({ message: expect.any(String) }),
      },
    ]);
    expect(events.circuitClosed).toHaveLength(1);
  });

  test.each([
    ['a high concurrency', 200, { concurrency: 200 }, {}],
    ['a nearly empty queue', 5, {}, {}],
    ['a visibility timeout that is not extended', 8, { extendVisibility: false }, { VisibilityTimeout: 2 }],
    ['ten FIFO groups', 100, {}, { fifo: true }],
  ])(
    'an outage of many probes costs no message its receives, with %s',
    async (_, count, options, attributes) => {
      const db = database();
      const { queue, dead } = await queueWithLimit(5, numbers(count), attributes);
      const settings = { ...QUICK, circuitBreaker: { probeSeconds: 0.02 }, ...options };
      consumerOn(queue, { ...style(db.save), ...settings }).consumer.start();
      expect(await rideOut({ db, queue, dead }, 20_000)).toEqual({ saved: count, dead: 0 });
      expect(Math.max(...db.receiveCounts)).toBeLessThanOrEqual(3);
      if (attributes.fifo)
        expect(db.saved.filter((body) => body[0] === '1')).toEqual(numbers(20).filter((n) => n[0] === '1'));
    },
  );

  test('a message that is kept through an outage of S3 has its payload deleted once it succeeds', async () => {
    const db = database(false);
    let isDown = true;
    aws.proxy.on('GetObject', faults.error(503, 'SlowDown'), { when: () => isDown });
    const { queue, dead } = await queueWithLimit(1, numbers(10), { offload: true });
    const { consumer, events } = consumerOn(queue, { ...style(db.save), ...QUICK });
    consumer.start();
    await until(() => events.payloadError.length >= 10, 60_000);
    expect(await aws.keys()).toHaveLength(10);
    isDown = false;
    expect(await rideOut({ db, queue, dead }, 0)).toEqual({ saved: 10, dead: 0 });
    await consumer.stop();
    expect(await aws.keys()).toEqual([]);
  });

  test('a kept message leaves its turn at a low maxPerSecond to the next', async () => {
    aws.proxy.on('GetObject', faults.error(503, 'SlowDown'));
    const { queue } = await queueWithLimit(1, numbers(5), { offload: true });
    const options = { ...style(database(false).save), circuitBreaker: true, maxPerSecond: 0.5, batchSize: 1 };
    const { consumer, events } = consumerOn(queue, options);
    consumer.start();
    await until(() => events.circuitOpened.length === 1, 60_000);
    expect(events.messageFailed).toEqual([]);
  });

  test('small messages that succeed do not hide an outage of S3', async () => {
    const db = database(false);
    let isDown = true;
    aws.proxy.on('GetObject', faults.error(503, 'SlowDown'), { when: () => isDown });
    const { queue, dead } = await queueWithLimit(5, []);
    const producer = new SqsProducer(aws.sending({ queueUrl: queue.url, alwaysOffload: true }));
    for (const n of numbers(20)) {
      await producer.send({ body: `large ${n}` });
      await queue.send([`small ${n}`, `tiny ${n}`]);
    }
    consumerOn(queue, { ...style(db.save), ...QUICK }).consumer.start();
    await sleep(20_000);
    isDown = false;
    expect(await rideOut({ db, queue, dead }, 0)).toEqual({ saved: 60, dead: 0 });
  });

  test('poisoned messages that open the circuit are dead-lettered, and do not hold up the rest', async () => {
    const db = database(false);
    const { queue, dead } = await queueWithLimit(
      5,
      numbers(6).map((n) => `${n}!`),
    );
    const options = { ...style(db.save), ...QUICK, concurrency: 1, batchSize: 1 };
    const { consumer, events } = consumerOn(queue, options);
    consumer.start();
    await until(() => events.circuitOpened.length > 0);
    await queue.send(numbers(30));
    await until(() => db.saved.length === 30, 40_000);
    expect(await rideOut({ db, queue, dead }, 0)).toEqual({ saved: 30, dead: 6 });
  });

  test.each([
    ['behind them on a standard queue', 0, {}],
    ['behind them in other FIFO groups', 0, { fifo: true }],
    ['that arrive later', 70_000, {}],
  ])('ten poisoned messages delay healthy ones %s by seconds only', async (_, ms, attributes) => {
    const db = database(false);
    const poisoned = [...'abcdefghij'].map((group) => `${group}!`);
    const { queue } = await queueWithLimit(5, poisoned, attributes);
    const options = { circuitBreaker: true, backoff: backoff.exponential(), concurrency: 1, batchSize: 1 };
    consumerOn(queue, { ...style(db.save), ...options }).consumer.start();
    await sleep(ms || 500);
    await queue.send(numbers(10));
    await until(() => db.saved.length === 10, ms ? 5000 : 20_000);
  });

  test('a poisoned message does not take the rest of its FIFO group along while other groups flow', async () => {
    const db = database(false);
    const { queue, dead } = await queueWithLimit(4, ['a!', 'a1', 'a2', 'a3'], { fifo: true });
    consumerOn(queue, { ...style(db.save), circuitBreaker: true, backoff: () => 2 }).consumer.start();
    for (const n of numbers(30)) await sleep(300).then(() => queue.send([`b${n}`]));
    expect(await rideOut({ db, queue, dead }, 0)).toEqual({ saved: 33, dead: 1 });
  });

  test.each([
    ['the database', false],
    ['S3', true],
  ])('an outage of %s costs a single FIFO group no message, and keeps its order', async (_, offload) => {
    const db = database();
    aws.proxy.on('GetObject', faults.error(503, 'SlowDown'), { when: () => db.isDown });
    const bodies = numbers(30).map((n) => `a${n}`);
    const { queue, dead } = await queueWithLimit(5, bodies, { fifo: true, offload });
    consumerOn(queue, { ...style(db.save), backoff: () => 0, circuitBreaker: true }).consumer.start();
    expect(await rideOut({ db, queue, dead }, 60_000)).toEqual({ saved: 30, dead: 0 });
    expect(db.saved).toEqual(bodies);
  });

  test('stop does not wait for the next attempt of a kept message', async () => {
    const db = database();
    const { queue } = await queueWithLimit(1, ['a']);
    const { consumer, events } = consumerOn(queue, {
      ...style(db.save),
      circuitBreaker: { probeSeconds: 60 },
    });
    consumer.start();
    await until(() => events.handlerError.length > 0);
    db.isDown = false;
    await consumer.stop({ timeoutMs: 10_000 });
    expect(db.saved).toEqual(['a']);
  });

  test('messages that are on their only receive are kept', async () => {
    const db = database();
    const { queue, dead } = await queueWithLimit(1, numbers(50));
    consumerOn(queue, { ...style(db.save), ...QUICK }).consumer.start();
    expect(await rideOut({ db, queue, dead }, 5000)).toEqual({ saved: 50, dead: 0 });
  });

  test('pause stops the probes, resume does not close the circuit, and stop leaves every message', async () => {
    const db = database();
    const { queue, dead } = await queueWithLimit(5, numbers(150));
    const { consumer, events } = consumerOn(queue, { ...style(db.save), ...QUICK });
    consumer.start();
    await until(() => events.circuitOpened.length > 0);
    consumer.pause();
    await until(() => consumer.counters.running === 0);
    const calls = db.receiveCounts.length;
    await sleep(3000);
    expect(db.receiveCounts).toHaveLength(calls);
    consumer.resume();
    await until(() => db.receiveCounts.length > calls);
    await sleep(200);
    // One that is new, and one that has failed before.
    expect(db.receiveCounts.length).toBeLessThanOrEqual(calls + 2);
    await consumer.stop();
    expect({ left: await queue.depth(), dead: await dead.depth() }).toEqual({ left: 150, dead: 0 });
  });
});

test.each([
  ['a handler', styles.handler, {}],
  ['a handler of high concurrency', styles.handler, { concurrency: 50 }],
  ['an eventHandler', styles.eventHandler, {}],
  ['a batch window', styles.eventHandler, { batchSize: 100, batchWindowSeconds: 1 }],
])('a deployment during an outage costs no message its last receive, with %s', async (_, style, options) => {
  const db = database();
  const { queue, dead } = await queueWithLimit(2, numbers(100), { VisibilityTimeout: 5 });
  const { consumer } = consumerOn(queue, { ...style(db.save), ...QUICK, ...options });
  consumer.start();
  await sleep(6000);
  consumer.pause();
  await sleep(2000);
  consumer.resume();
  await sleep(6000);
  await consumer.stop();
  db.isDown = false;
  consumerOn(queue, { handler: db.save }).consumer.start();
  expect(await rideOut({ db, queue, dead }, 0)).toEqual({ saved: 100, dead: 0 });
});

test('poisoned messages at the head of every FIFO group are let go within minutes of an outage', async () => {
  const db = database();
  const { queue, dead } = await queueWithLimit(5, [...'cdefg'], { fifo: true });
  await queue.send(['a!', 'b!']);
  const { consumer, events } = consumerOn(queue, { handler: db.save, ...QUICK, batchSize: 1 });
  await queue.send(['a1', 'a2', 'a3', 'a4', 'b1', 'b2', 'b3']);
  const failed = new Set();
  // Another consumer takes the healthy ones, so that this one sees no success.
  consumer.on('handlerError', ({ record }) => failed.add(record.body)).start();
  await until(() => events.circuitOpened.length > 0 && failed.size >= 5);
  consumer.pause();
  const other = consumerOn(queue, {
    handler: ({ body }) => body.length === 1 || Promise.reject(new RetryLaterError(10)),
    batchSize: 1,
  }).consumer.start();
  await until(() => other.counters.processed === 5);
  await other.stop();
  db.isDown = false;
  consumer.resume();
  await until(() => db.saved.length === 7, 180_000);
  expect(await dead.depth()).toBe(2);
}, 60_000);

test('an outage of five minutes costs a backlog no message', async () => {
  const db = database();
  const { queue, dead } = await queueWithLimit(5, numbers(100));
  const options = { handler: db.save, circuitBreaker: true, backoff: backoff.exponential() };
  consumerOn(queue, options).consumer.start();
  expect(await rideOut({ db, queue, dead }, 300_000)).toEqual({ saved: 100, dead: 0 });
}, 120_000);

test('small messages do not keep a circuit of S3 open once the large ones have gone', async () => {
  let fault = faults.error(503, 'SlowDown');
  aws.proxy.on('GetObject', (call) => fault(call));
  const { queue } = await queueWithLimit(5, numbers(5), { offload: true });
  const { consumer, events } = consumerOn(queue, { handler() {}, onMissingPayload: 'drop', ...QUICK });
  consumer.start();
  await until(() => events.circuitOpened.length === 1, 60_000);
  fault = faults.error(404, 'NoSuchKey');
  for (let sent = 0; sent < 20 && events.circuitClosed.length === 0; sent++) {
    await new SqsProducer(aws.sending({ queueUrl: queue.url })).send({ body: 'small' });
    await sleep(10_000);
  }
  expect(events.circuitClosed).toHaveLength(1);
});

test('a handler that runs out of time counts', async () => {
  const options = { handler: () => new Promise(() => {}), handlerTimeoutMs: 100, ...QUICK };
  const { consumer, events } = consumerOn(await queueWith(numbers(10), { offload: false }), options);
  consumer.start();
  await until(() => events.circuitOpened.length > 0);
  expect(events.circuitOpened[0]).toMatchObject({ cause: 'handler', error: { code: 'OUT_OF_TIME' } });
});

test.each([
  ['a NonRetryableError', () => '1', () => Promise.reject(new NonRetryableError())],
  ['a RetryLaterError', () => '1', () => Promise.reject(new RetryLaterError(60))],
  ['a body that cannot be parsed', () => '{', () => {}],
  ['a missing payload', () => awsPointer(aws.bucket, 'gone'), () => {}],
])('%s does not count', async (_, body, handler) => {
  const queue = await aws.queue();
  await aws.direct.sqsClient.send(
    new SendMessageBatchCommand({
      QueueUrl: queue.url,
      Entries: numbers(10).map((Id) => ({ Id, MessageBody: body() })),
    }),
  );
  const { consumer, events } = consumerOn(queue, { handler, circuitBreaker: { failures: 1 } });
  consumer.use(parseJson()).start();
  await until(() => events.messageFailed.length === 10);
  expect(events.circuitOpened).toEqual([]);
});

test('one poisoned message never opens the circuit', async () => {
  const db = database(false);
  const { queue, dead } = await queueWithLimit(8, ['a!']);
  const { consumer, events } = consumerOn(queue, {
    handler: db.save,
    backoff: () => 0,
    circuitBreaker: true,
  });
  consumer.start();
  await until(async () => (await dead.depth()) === 1, 150_000);
  expect(events.circuitOpened).toEqual([]);
});

test('a few poisoned messages on an idle queue are dead-lettered, and the circuit then closes', async () => {
  const db = database(false);
  const { queue, dead } = await queueWithLimit(3, ['a!', 'b!', 'c!']);
  const { consumer, events } = consumerOn(queue, { handler: db.save, ...QUICK });
  consumer.start();
  await until(async () => (await dead.depth()) === 3, 200_000);
  expect(events.circuitOpened).toHaveLength(1);
  expect(consumer.health.healthy).toBe(true);
});

test("a group's member has a circuit of its own", async () => {
  const [down, up] = [database(), database(false)];
  const group = stopLater(new ConsumerGroup(aws.processing({ waitTimeSeconds: 1, ...QUICK })));
  const opened = [];
  const other = await queueWith([]);
  group.add('down', { queueUrl: (await queueWith(numbers(10))).url, handler: down.save });
  group.add('up', { queueUrl: other.url, handler: up.save });
  group.on('circuitOpened', ({ name }) => opened.push(name)).start();
  await until(() => opened.length > 0);
  await other.send(numbers(10));
  await until(() => up.saved.length === 10);
  expect(opened).toEqual(['down']);
});

test('an outage moves no message down a ladder', async () => {
  const db = database();
  const ladder = new RetryLadder(aws.sending({ name: 'outage' }));
  await ladder.create([{ visibilityTimeoutSeconds: 1 }, { visibilityTimeoutSeconds: 1 }]);
  await ladder.sendBatch(numbers(50).map((body) => ({ body })));
  const options = { handler: db.save, waitTimeSeconds: 1, circuitBreaker: { probeSeconds: 0.2 } };
  const group = stopLater(await ladder.consume(options));
  await sleep(5000);
  db.isDown = false;
  await until(() => db.saved.length === 50);
  expect(group.counters['level-0'].failed).toBe(0);
});

test.each([
  ['yes', 'option "circuitBreaker" must be true, false or an object'],
  [{ failures: 0 }, 'option "failures" must be a whole number'],
  [{ probeSeconds: 0 }, 'option "probeSeconds" must be a number'],
  [{ probeMs: 1 }, 'there is no option "probeMs"'],
])('circuitBreaker: %j is refused', (circuitBreaker, message) => {
  const options = { queueUrl: `${aws.endpoint}/0/q`, handler() {}, circuitBreaker };
  expect(() => new SqsConsumer(options)).toThrow(message);
});
