import { readFileSync } from 'node:fs';
import { PutItemCommand, ScanCommand } from '@aws-sdk/client-dynamodb';
import { describe, expect, jest, test } from '@jest/globals';
import { LargeMessageProcessor } from 'sqs-large-message/batch';
import { idempotency } from 'sqs-large-message/idempotency';
import { useAws } from '../../support/aws.js';
import { sleep } from '../../support/clock.js';
import { failures, lambdaContext, sqsRecord, until } from '../../support/records.js';
import { useIdempotencyTable } from './set-up.js';

const aws = useAws({ simulatedClock: true });
const table = useIdempotencyTable();

const items = async () => (await table.client.send(new ScanCommand({ TableName: table.name }))).Items;
const stored = (name) => JSON.parse(readFileSync(`test/support/stored/${name}.json`, 'utf8'));

async function store(...records) {
  const expiration = { N: `${Math.round(Date.now() / 1000) + 600}` };
  for (const item of records)
    await table.client.send(new PutItemCommand({ TableName: table.name, Item: { ...item, expiration } }));
}

/** Delivers a message with the key `seven`. `onEnd` is called when the middleware ends, however late. */
function deliver(queue, handle, { handlerTimeoutMs, onEnd, ...options } = {}) {
  const persistenceStore = table.newStore();
  const handler = new LargeMessageProcessor(aws.processing({ handlerTimeoutMs }))
    .use((_, next) => next().finally(onEnd))
    .use(idempotency({ persistenceStore, key: ({ body }) => body, ...options }))
    .createHandler(handle, { throwOnFullBatchFailure: false });
  const eventSourceARN = queue && `arn:aws:sqs:us-east-1:000000000000:${queue}`;
  return handler({ Records: [sqsRecord('seven', { id: 'a', eventSourceARN })] }, lambdaContext());
}

/** Delivers to each queue in turn, and tells on which the handler ran. */
async function handledOn(queues, options) {
  const handled = [];
  for (const queue of queues) {
    expect(await deliver(queue, () => handled.push(queue), options)).toEqual(failures());
  }
  return handled;
}

describe('a key of the user', () => {
  test('holds for one queue', async () => {
    expect(await handledOn([...'abcabc'])).toEqual([...'abc']);
  });

  test('holds for all levels of a ladder', async () => {
    const queues = ['a-level-1', 'b-level-0', 'a-level-0', 'b-level-2'];
    expect(await handledOn(queues)).toEqual(['a-level-1', 'b-level-0']);
  });

  test('holds for all queues under a keyPrefix', async () => {
    expect(await handledOn([...'ab'], { keyPrefix: 'orders' })).toEqual(['a']);
    expect((await items())[0].data).toBeUndefined();
  });

  test('holds for all queues if its record names none', async () => {
    await store(stored('idempotency-records').text);
    expect(await handledOn([...'ab'])).toEqual([]);
  });

  test('holds for a hand-made record that names no queue', async () => {
    expect(await handledOn([undefined, undefined])).toHaveLength(1);
  });

  test("holds for its own time to live, when the other queue's record has expired", async () => {
    await handledOn(['a'], { ttlSeconds: 2 });
    await handledOn(['b'], { ttlSeconds: 6 });
    await sleep(3000);
    expect(await handledOn(['b'], { ttlSeconds: 6 })).toEqual([]);
    await sleep(4000);
    expect(await handledOn(['b'])).toEqual(['b']);
  });

  test('is stored as in the fixture', async () => {
    await handledOn([...'ab']);
    const forms = (list) => Object.fromEntries(list.map(({ id, status, data }) => [id.S, { status, data }]));
    expect(forms(await items())).toEqual(forms(Object.values(stored('idempotency-records-by-queue'))));
  });

  test('is read from the fixture', async () => {
    await store(...Object.values(stored('idempotency-records-by-queue')));
    expect(await handledOn([...'abc'])).toEqual(['c']);
  });
});

describe('an attempt that outlasts its lock', () => {
  /** Starts an attempt, and returns once its lock has ended. The function that it gives ends the handler. */
  async function outlast(options) {
    const { promise, resolve } = Promise.withResolvers();
    const onEnd = jest.fn();
    const handle = jest.fn(async () => (await promise)());
    const response = deliver('a', handle, { onEnd, ...options });
    await until(() => handle.mock.calls.length === 1);
    await sleep(1100);
    return async (ending) => {
      resolve(ending);
      await until(() => onEnd.mock.calls.length === 1);
      return response;
    };
  }
  const succeed = () => {};
  const fail = () => Promise.reject(new Error('Late.'));
  const CASES = [
    ['times out and then fails', { handlerTimeoutMs: 1000 }, fail],
    ['times out and then returns', { handlerTimeoutMs: 1000 }, succeed],
    ['fails', { lockSeconds: 1 }, fail],
    ['succeeds', { lockSeconds: 1 }, succeed],
  ];

  test.each(CASES)("and %s leaves a later attempt's success", async (_, options, ending) => {
    const end = await outlast(options);
    await handledOn(['a']);
    const before = await items();
    await sleep(2000);
    await end(ending);
    expect(await items()).toEqual(before);
  });

  test.each(CASES)("and %s leaves a later attempt's lock", async (_, options, ending) => {
    const end = await outlast(options);
    let finish: unknown;
    const later = deliver('a', () => new Promise((resolve) => (finish = resolve)));
    await until(() => finish);
    const before = await items();
    await end(ending);
    const after = await items();
    finish();
    await later;
    expect(after).toEqual(before);
  });

  test('and succeeds is remembered', async () => {
    const end = await outlast({ lockSeconds: 1 });
    expect(await end(succeed)).toEqual(failures());
    expect(await handledOn(['a'])).toEqual([]);
  });

  test("and succeeds is remembered beside another queue's success", async () => {
    const end = await outlast({ lockSeconds: 1 });
    await handledOn(['b']);
    await end(succeed);
    expect(await handledOn([...'ab'])).toEqual([]);
  });
});
