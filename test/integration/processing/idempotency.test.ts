import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { processPartialResponse } from '@aws-lambda-powertools/batch';
import {
  IdempotencyItemAlreadyExistsError,
  IdempotencyItemNotFoundError,
} from '@aws-lambda-powertools/idempotency';
import { DynamoDBPersistenceLayer } from '@aws-lambda-powertools/idempotency/dynamodb';
import { CreateTableCommand, DynamoDBClient, ScanCommand } from '@aws-sdk/client-dynamodb';
import { afterAll, beforeAll, expect, jest, test } from '@jest/globals';
import dynalite from 'dynalite';
import { LargeMessageProcessor, parseJson } from 'sqs-large-message/batch';
import { idempotency } from 'sqs-large-message/idempotency';
import { useAws } from '../../support/aws.js';
import { clientConfig } from '../../support/emulators/emulator.js';
import { failures, lambdaContext, sqsRecord, until } from '../../support/records.js';

const aws = useAws();
const server = dynalite({ createTableMs: 0 });
let client: DynamoDBClient;

beforeAll(async () => {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  client = new DynamoDBClient(clientConfig(`http://127.0.0.1:${server.address().port}`));
});
afterAll(async () => {
  client.destroy();
  await new Promise((resolve) => server.close(resolve));
});

async function setUp(options, processing) {
  const TableName = randomUUID();
  await client.send(
    new CreateTableCommand({
      TableName,
      BillingMode: 'PAY_PER_REQUEST',
      KeySchema: [{ AttributeName: 'id', KeyType: 'HASH' }],
      AttributeDefinitions: [{ AttributeName: 'id', AttributeType: 'S' }],
    }),
  );
  const persistenceStore = new DynamoDBPersistenceLayer({ tableName: TableName, awsSdkV3Client: client });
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
    items: async () => (await client.send(new ScanCommand({ TableName }))).Items,
  };
}

test('acknowledges a duplicate whose payload is gone, without fetching it', async () => {
  const { run, items } = await setUp({ ttlSeconds: 100 });
  const handle = jest.fn(async () => 'secret result');
  await run(await aws.largeRecord('a', '1'), handle);
  aws.proxy.reset();
  expect(await run(aws.pointerRecord('a'), handle)).toEqual(failures());
  expect([handle.mock.calls.length, aws.proxy.calls()]).toEqual([1, []]);
  const [item] = await items();
  expect(Number(item.expiration.N) - Date.now() / 1000).toBeCloseTo(100, -2);
  expect(JSON.stringify(item)).not.toContain('secret');
});

test('does not count a failed attempt as seen', async () => {
  const { run } = await setUp();
  const handle = jest.fn().mockRejectedValueOnce('not even an Error');
  expect(await run(await aws.largeRecord('a', '1'), handle)).toEqual(failures('a'));
  expect(await run(aws.pointerRecord('a'), handle)).toEqual(failures());
  expect(handle).toHaveBeenCalledTimes(2);
});

test('sends back a duplicate of an attempt that is still running', async () => {
  const { run } = await setUp();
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
  const { run, persistenceStore } = await setUp();
  jest.spyOn(persistenceStore, '_putRecord').mockRejectedValueOnce(error);
  const handle = jest.fn();
  expect(await run(sqsRecord('1', { id: 'a' }), handle)).toEqual(failures());
  expect(handle).toHaveBeenCalledTimes(1);
});

test('takes a freed lock although there is no time to wait for one', async () => {
  const { run, persistenceStore } = await setUp({}, { handlerTimeoutMs: 5000 });
  const put = jest.spyOn(persistenceStore, '_putRecord');
  put.mockImplementationOnce(async () => {
    // A wait of 100 ms is too long once less than 400 ms are left.
    const now = performance.now.bind(performance);
    jest.spyOn(performance, 'now').mockImplementation(() => now() + 4610);
    throw new IdempotencyItemNotFoundError();
  });
  const handle = jest.fn();
  const response = await run(sqsRecord('1', { id: 'a' }), handle).finally(() => jest.restoreAllMocks());
  expect([response, handle.mock.calls.length]).toEqual([failures(), 1]);
});

test('does not run a handler again at once when its lock has vanished meanwhile', async () => {
  const { run, persistenceStore } = await setUp({ lockSeconds: 1 });
  jest.spyOn(persistenceStore, '_updateRecord').mockRejectedValueOnce(new IdempotencyItemNotFoundError());
  const handle = jest.fn();
  expect(await run(sqsRecord('1', { id: 'a' }), handle)).toEqual(failures('a'));
  expect(handle).toHaveBeenCalledTimes(1);
});

test('takes a key from the payload, and fails a record that has none', async () => {
  const { run } = await setUp({ key: ({ body }) => body.orderId });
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
