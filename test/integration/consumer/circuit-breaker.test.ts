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

  test('messages that are on their only receive are kept, once the circuit is open', async () => {
    const db = database();
    const { queue, dead } = await queueWithLimit(1, numbers(50));
    consumerOn(queue, { ...style(db.save), ...QUICK }).consumer.start();
    const result = await rideOut({ db, queue, dead }, 5000);
    expect(result.dead).toBeLessThan(5);
    expect(result.saved).toBe(50 - result.dead);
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
    expect(db.receiveCounts).toHaveLength(calls + 1);
    await consumer.stop();
    expect({ left: await queue.depth(), dead: await dead.depth() }).toEqual({ left: 150, dead: 0 });
  });
});

test('an outage of one FIFO group costs fewer than `failures` messages, and the rest keep their order', async () => {
  const db = database();
  const bodies = numbers(30).map((n) => `a${n}`);
  const { queue, dead } = await queueWithLimit(5, bodies, { fifo: true });
  const options = { handler: db.save, backoff: () => 0, circuitBreaker: { probeSeconds: 0.02 } };
  consumerOn(queue, options).consumer.start();
  expect(await rideOut({ db, queue, dead }, 30_000)).toEqual({ saved: 26, dead: 4 });
  expect(db.saved).toEqual(bodies.slice(4));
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
  await until(async () => (await dead.depth()) === 1);
  expect(events.circuitOpened).toEqual([]);
});

test('a few poisoned messages on an idle queue are dead-lettered, and the circuit then closes', async () => {
  const db = database(false);
  const { queue, dead } = await queueWithLimit(3, ['a!', 'b!', 'c!']);
  const { consumer, events } = consumerOn(queue, { handler: db.save, ...QUICK });
  consumer.start();
  await until(() => events.circuitClosed.length > 0, 120_000);
  expect(await dead.depth()).toBe(3);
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

test('an outage moves few messages down a ladder', async () => {
  const db = database();
  const ladder = new RetryLadder(aws.sending({ name: 'outage' }));
  await ladder.create([{ visibilityTimeoutSeconds: 1 }, { visibilityTimeoutSeconds: 1 }]);
  await ladder.sendBatch(numbers(50).map((body) => ({ body })));
  const options = { handler: db.save, waitTimeSeconds: 1, circuitBreaker: { probeSeconds: 0.2 } };
  const group = stopLater(await ladder.consume(options));
  await sleep(5000);
  db.isDown = false;
  await until(() => db.saved.length === 50);
  expect(group.counters['level-0'].failed).toBeLessThan(5);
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
