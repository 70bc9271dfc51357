import { randomUUID } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { processPartialResponse } from '@aws-lambda-powertools/batch';
import { PutItemCommand, ScanCommand } from '@aws-sdk/client-dynamodb';
import { describe, expect, jest, test } from '@jest/globals';
import { LargeMessageProcessor, parseJson } from 'sqs-large-message/batch';
import { idempotency } from 'sqs-large-message/idempotency';
import { z } from 'zod';
import { useAws } from '../../support/aws.js';
import { sleep } from '../../support/clock.js';
import { useConsumers } from '../../support/consuming.js';
import { faults } from '../../support/fault-proxy.js';
import { failures, lambdaContext, sqsRecord, until } from '../../support/records.js';
import { useIdempotencyTable } from './set-up.js';

const aws = useAws({ simulatedClock: true });
const { queueWith, consumerOn } = useConsumers(aws);
const table = useIdempotencyTable();

const newStore = () => table.newStore();
const once = (options) => idempotency({ persistenceStore: newStore(), ...options });
const onLevel = (level, id, suffix = '') =>
  sqsRecord('1', { id, eventSourceARN: `arn:aws:sqs:us-east-1:000000000000:orders-level-${level}${suffix}` });

function run(middleware, Records, handle, options) {
  const processor = new LargeMessageProcessor(aws.processing({ concurrency: 1, ...options }));
  for (const step of middleware) processor.use(step);
  return processPartialResponse({ Records }, handle, processor, {
    context: lambdaContext(),
    throwOnFullBatchFailure: false,
  });
}

describe('a message whose consumer died', () => {
  /** Leaves the lock of an attempt that never ends, and the message visible. */
  async function crash(queue, lockSeconds) {
    let isLocked = false;
    const handler = () => new Promise(() => (isLocked = true));
    const { consumer } = consumerOn(queue, { handler });
    consumer.use(once({ lockSeconds })).start();
    await until(() => isLocked);
    await consumer.stop({ timeoutMs: 0 });
  }

  test.each([
    [3, 'comes back when the lock ends', 2],
    [2, 'waits for the lock on its last receive', 1],
  ])('with a maxReceiveCount of %i %s', async (maxReceiveCount, _, received) => {
    const dead = await aws.queue();
    const RedrivePolicy = { deadLetterTargetArn: dead.arn, maxReceiveCount };
    const queue = await queueWith(['a'], { VisibilityTimeout: 2, RedrivePolicy });
    await crash(queue, 10);
    const { consumer } = consumerOn(queue, { handler() {}, handlerTimeoutMs: 4000 });
    consumer.use(once()).start();
    await until(async () => consumer.counters.processed + (await dead.depth()) === 1);
    expect(consumer.counters).toMatchObject({ processed: 1, received });
  });

  async function lockedOnLastReceive(lockSeconds) {
    const RedrivePolicy = { deadLetterTargetArn: (await aws.queue()).arn, maxReceiveCount: 2 };
    const queue = await queueWith(['a'], { VisibilityTimeout: 3, RedrivePolicy });
    await crash(queue, lockSeconds);
    return queue;
  }

  test('waits for the lock when it cannot be told which receive is the last', async () => {
    const queue = await lockedOnLastReceive(10);
    aws.proxy.on('GetQueueAttributes', faults.error(403, 'AccessDenied'));
    const { consumer } = consumerOn(queue, { handler() {} });
    consumer.use(once()).start();
    await until(() => consumer.counters.processed + consumer.counters.failed === 1);
    expect(consumer.counters).toMatchObject({ processed: 1, received: 1 });
  });

  test("without extension, waiting for the lock of a payload's key does not shorten the handler's time", async () => {
    const key = () => 'one';
    const hang = jest.fn(() => new Promise(() => {}));
    const stuck = consumerOn(await queueWith(['a']), { handler: hang }).consumer;
    stuck.use(once({ key, lockSeconds: 3 })).start();
    await until(() => hang.mock.calls.length === 1);
    const RedrivePolicy = { deadLetterTargetArn: (await aws.queue()).arn, maxReceiveCount: 1 };
    const queue = await queueWith(['b'], { offload: false, VisibilityTimeout: 12, RedrivePolicy });
    const { consumer } = consumerOn(queue, { extendVisibility: false, handler: () => sleep(6000) });
    consumer.use(once({ key })).start();
    await until(() => consumer.counters.processed === 1);
    const extended = aws.proxy.calls('ChangeMessageVisibilityBatch').map(({ input }) => input.QueueUrl);
    expect(extended).toContain(queue.url);
  });

  test('keeps no handler busy while it waits for the lock', async () => {
    const queue = await lockedOnLastReceive(900);
    const { consumer } = consumerOn(queue, { handler() {}, concurrency: 1 });
    consumer.use(once()).start();
    await until(() => consumer.counters.received === 1);
    await queue.send(['b']);
    await until(() => consumer.counters.processed === 1);
    await until(() => consumer.counters.held === 1);
    expect(consumer.counters).toMatchObject({ received: 2, failed: 0 });
  });

  test('waits for the lock in a processor that is an eventHandler, beyond handlerTimeoutMs', async () => {
    const queue = await lockedOnLastReceive(10);
    const processor = new LargeMessageProcessor(aws.processing()).use(once());
    const eventHandler = (event, context) => processPartialResponse(event, () => {}, processor, { context });
    const { consumer } = consumerOn(queue, { eventHandler, handlerTimeoutMs: 4000 });
    consumer.start();
    await until(() => consumer.counters.processed + consumer.counters.failed === 1);
    expect(consumer.counters.processed).toBe(1);
  });
});

test('a duplicate of an attempt that ends soon is acknowledged, not hidden for the whole lock', async () => {
  const handle = jest.fn(() => sleep(200));
  const Records = ['a', 'b'].map((id) => sqsRecord('same', { id }));
  expect(await run([once({ key: ({ body }) => body })], Records, handle, { concurrency: 2 })).toEqual(
    failures(),
  );
  expect(handle).toHaveBeenCalledTimes(1);
});

test('in Lambda, a duplicate of a running attempt is hidden until the lock ends', async () => {
  let finish: unknown;
  const first = run(
    [once({ lockSeconds: 20 })],
    [sqsRecord('1', { id: 'a' })],
    () => new Promise((resolve) => (finish = resolve)),
  );
  await until(() => finish);
  expect(await run([once()], [sqsRecord('1', { id: 'a' })], () => {})).toEqual(failures('a'));
  finish();
  await first;
  const [{ VisibilityTimeout }] = aws.proxy.calls('ChangeMessageVisibilityBatch')[0].input.Entries;
  expect(VisibilityTimeout).toBeGreaterThan(10);
  expect(VisibilityTimeout).toBeLessThanOrEqual(21);
});

describe('an integer beyond 2^53', () => {
  const twins = () => ['89', '90'].map((end) => sqsRecord(`{"id":12345678901234567${end}}`, { id: end }));

  test.each([
    ['as the key', [parseJson()], ({ body }) => body.id],
    ['spelt into the key', [parseJson()], ({ body }) => `order-${body.id}`],
    [
      'that a schema turned into text',
      [parseJson(z.object({ id: z.coerce.string() }))],
      ({ body }) => body.id,
    ],
    [
      'that a schema turned into a bigint',
      [parseJson(z.object({ id: z.coerce.bigint() }))],
      ({ body }) => `${body.id}`,
    ],
    ['that the key function parsed', [], ({ body }) => String(JSON.parse(body).id)],
  ])('%s is refused', async (_, before, key) => {
    const errors = [];
    const onError = (error) => errors.push(error);
    expect(await run([...before, once({ key })], twins(), () => {}, { onError })).toEqual(
      failures('89', '90'),
    );
    expect(errors[1]).toMatchObject({
      code: 'BODY_INVALID',
      message: expect.stringContaining('as a string'),
    });
  });

  test('beside its own text does not spoil that key', async () => {
    const record = sqsRecord('{"id":1234567890123456800,"text":"1234567890123456800"}');
    expect(await run([parseJson(), once({ key: ({ body }) => body.text })], [record], () => {})).toEqual(
      failures(),
    );
  });

  test('that is kept as text is a key of its own', async () => {
    const handle = jest.fn();
    const key = ({ body }) => /\d+/.exec(body)[0];
    expect(await run([once({ key })], [...twins(), ...twins()], handle)).toEqual(failures());
    expect(handle).toHaveBeenCalledTimes(2);
  });
});

test('one store object is refused for a second prefix or time to live, and serves the same use twice', () => {
  const persistenceStore = newStore();
  idempotency({ persistenceStore, keyPrefix: 'a' });
  expect(() => idempotency({ persistenceStore, keyPrefix: 'a' })).not.toThrow();
  expect(() => idempotency({ persistenceStore, keyPrefix: 'b' })).toThrow('a store object for each');
  expect(() => idempotency({ persistenceStore, keyPrefix: 'a', ttlSeconds: 5 })).toThrow(
    'a store object for each',
  );
});

test.each([[''], ['.fifo']])("a duplicate on a ladder's next level is recognised (%s)", async (suffix) => {
  const handle = jest.fn();
  const id = randomUUID();
  const Records = [onLevel(1, id, suffix), onLevel(2, id, suffix), onLevel(2, 'other', suffix)];
  expect(await run([once()], Records, handle)).toEqual(failures());
  expect(handle.mock.calls.map(([{ messageId }]) => messageId)).toEqual([id, 'other']);
});

describe('the records that release 0.1 stored', () => {
  const stored = JSON.parse(readFileSync('test/support/stored/idempotency-records.json', 'utf8'));
  const byOrder = () => [parseJson(), once({ key: ({ body }) => body.order })];

  test('still count, on their level and below it', async () => {
    const expiration = { N: `${Math.round(Date.now() / 1000) + 600}` };
    for (const item of Object.values(stored)) {
      await table.client.send(new PutItemCommand({ TableName: table.name, Item: { ...item, expiration } }));
    }
    const handle = jest.fn();
    const Records = [
      sqsRecord('1', { id: 'plain' }),
      onLevel(0, 'top'),
      onLevel(1, 'top'),
      onLevel(1, 'middle'),
      onLevel(2, 'middle'),
    ];
    const orders = [sqsRecord('{"order":7}'), sqsRecord('{"order":"seven"}')];
    expect({
      byMessageId: await run([once()], Records, handle),
      byOrder: await run(byOrder(), orders, handle),
    }).toEqual({ byMessageId: failures(), byOrder: failures() });
    expect(handle).not.toHaveBeenCalled();
  });

  test('have the keys that are written today', async () => {
    await run([once()], [sqsRecord('1', { id: 'plain' }), onLevel(0, 'top')], () => {});
    await run(byOrder(), [sqsRecord('{"order":7}'), sqsRecord('{"order":"seven"}')], () => {});
    const { Items } = await table.client.send(new ScanCommand({ TableName: table.name }));
    const { middle: _, ...same } = stored;
    const ids = (items) => items.map(({ id }) => id.S).sort();
    expect(ids(Items)).toEqual(ids(Object.values(same)));
  });
});
