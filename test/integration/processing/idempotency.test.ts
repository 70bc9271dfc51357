import { processPartialResponse } from '@aws-lambda-powertools/batch';
import {
  IdempotencyItemAlreadyExistsError,
  IdempotencyItemNotFoundError,
} from '@aws-lambda-powertools/idempotency';
import { ScanCommand } from '@aws-sdk/client-dynamodb';
import { expect, jest, test } from '@jest/globals';
import { LargeMessageProcessor, parseJson } from 'sqs-large-message/batch';
import { idempotency } from 'sqs-large-message/idempotency';
import { useAws } from '../../support/aws.js';
import { block } from '../../support/clock.js';
import { failures, lambdaContext, sqsRecord, until } from '../../support/records.js';
import { useIdempotencyTable } from './set-up.js';

const aws = useAws({ simulatedClock: true });
const table = useIdempotencyTable();

function setUp(options, processing) {
  const persistenceStore = table.newStore();
  const processor = new LargeMessageProcessor(aws.processing(processing))
    .use(parseJson())
    .use(idempotency({ persistenceStore, ...options }));
  const run = (record, handle) =>
    processPartialResponse({ Records: [record] }, handle, processor, {
      context: lambdaContext(),
      throwOnFullBatchFailure: false,
    });
  return {
    run,
    persistenceStore,
    items: async () => (await table.client.send(new ScanCommand({ TableName: table.name }))).Items,
  };
}

test('acknowledges a duplicate whose payload is gone, without fetching it', async () => {
  const { run, items } = setUp({ ttlSeconds: 100 });
  const handle = jest.fn(async () => 'secret result');
  await run(await aws.largeRecord('a', '1'), handle);
  aws.proxy.reset();
  expect(await run(aws.pointerRecord('a'), handle)).toEqual(failures());
  expect({ handled: handle.mock.calls.length, requests: aws.proxy.calls() }).toEqual({
    handled: 1,
    requests: [],
  });
  const [item] = await items();
  expect(Number(item.expiration.N) - Date.now() / 1000).toBeCloseTo(100, -2);
  expect(JSON.stringify(item)).not.toContain('secret');
});

test('does not count a failed attempt as seen', async () => {
  const { run } = setUp();
  const handle = jest.fn().mockRejectedValueOnce('not even an Error');
  expect(await run(await aws.largeRecord('a', '1'), handle)).toEqual(failures('a'));
  expect(await run(aws.pointerRecord('a'), handle)).toEqual(failures());
  expect(handle).toHaveBeenCalledTimes(2);
});

test('sends back a duplicate of an attempt that is still running', async () => {
  const { run } = setUp();
  let finish: unknown;
  const first = run(sqsRecord('1', { id: 'a' }), () => new Promise((resolve) => (finish = resolve)));
  await until(() => finish);
  expect(await run(sqsRecord('1', { id: 'a' }), async () => {})).toEqual(failures('a'));
  finish();
  expect(await first).toEqual(failures());
});

// A store that is refused the lock may read it in a second request: DynamoDB's after the put, the cache's within it.
test.each([
  ['after the put', new IdempotencyItemAlreadyExistsError('Taken.')],
  ['within the put', new IdempotencyItemNotFoundError()],
])('takes a lock that was freed before it could be read %s', async (_, error) => {
  const { run, persistenceStore } = setUp();
  jest.spyOn(persistenceStore, '_putRecord').mockRejectedValueOnce(error);
  const handle = jest.fn();
  expect(await run(sqsRecord('1', { id: 'a' }), handle)).toEqual(failures());
  expect(handle).toHaveBeenCalledTimes(1);
});

test('takes a freed lock although there is no time to wait for one', async () => {
  const { run, persistenceStore } = setUp({}, { handlerTimeoutMs: 5000 });
  const put = jest.spyOn(persistenceStore, '_putRecord');
  put.mockImplementationOnce(async () => {
    // A wait of 100 ms is too long once less than 400 ms are left.
    block(4610);
    throw new IdempotencyItemNotFoundError();
  });
  const handle = jest.fn();
  const response = await run(sqsRecord('1', { id: 'a' }), handle);
  expect({ response, handled: handle.mock.calls.length }).toEqual({ response: failures(), handled: 1 });
});

test('does not run a handler again at once when its lock has vanished meanwhile', async () => {
  const { run, persistenceStore } = setUp({ lockSeconds: 1 });
  jest.spyOn(persistenceStore, '_updateRecord').mockRejectedValueOnce(new IdempotencyItemNotFoundError());
  const handle = jest.fn();
  expect(await run(sqsRecord('1', { id: 'a' }), handle)).toEqual(failures('a'));
  expect(handle).toHaveBeenCalledTimes(1);
});

test('takes a key from the payload, and fails a record that has none', async () => {
  const { run } = setUp({ key: ({ body }) => body.orderId });
  const handle = jest.fn();
  for (const [id, orderId] of [
    ['a', 0],
    ['b', 0],
    ['c', 1],
  ])
    await run(await aws.largeRecord(id, JSON.stringify({ orderId })), handle);
  expect(handle.mock.calls.map(([{ messageId }]) => messageId)).toEqual(['a', 'c']);
  expect(await aws.keys()).toEqual([]);
  expect(await run(sqsRecord('{}', { id: 'd' }), handle)).toEqual(failures('d'));
});
