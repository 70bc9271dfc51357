import { text } from 'node:stream/consumers';
import { withDurableExecution } from '@aws/durable-execution-sdk-js';
import { LocalDurableTestRunner } from '@aws/durable-execution-sdk-js-testing';
import { DynamoDBPersistenceLayer } from '@aws-lambda-powertools/idempotency/dynamodb';
import { afterAll, beforeAll, describe, expect, test } from '@jest/globals';
import { enrichedMessageFromS3, openPayload, withSqsLargeMessage } from 'sqs-large-message';
import { LargeMessageProcessor } from 'sqs-large-message/batch';
import { idempotency } from 'sqs-large-message/idempotency';
import { useAws } from '../../support/aws.js';
import { clientConfig } from '../../support/emulators/emulator.js';
import { faults } from '../../support/fault-proxy.js';
import { failures } from '../../support/records.js';

const aws = useAws();
// With `skipTime` a wait does not end the invocation, so nothing would be replayed.
beforeAll(() => LocalDurableTestRunner.setupTestEnvironment({ skipTime: false }));
afterAll(() => LocalDurableTestRunner.teardownTestEnvironment());

const inTurn = async (records, work) => {
  for (const record of records) await work(record);
};

/** Each makes a durable function's handler from the work on one record. */
const ENTRY_POINTS = {
  wrapper: (work, options) =>
    withSqsLargeMessage(
      ({ Records }, context) => inTurn(Records, (record) => work(record, context)),
      options,
    ),
  'function enrichedMessageFromS3': (work, options) => (event, context) =>
    enrichedMessageFromS3(event, (records) => inTurn(records, (record) => work(record, context)), {
      ...options,
      context,
    }),
  processor: (work, options) => (event, context) =>
    new LargeMessageProcessor(options).createHandler((record) => work(record, context))(event, context),
};

/** Runs a step for each of the records a, b and c. The execution is suspended after b's, and then replayed. */
async function execute(make, options, { afterStep } = {}) {
  const Records = await Promise.all(['a', 'b', 'c'].map((id) => aws.largeRecord(id, id)));
  const steps = [];
  const results = [];
  const work = async ({ body }, context) => {
    const result = await context.step(async () => steps.push(body) && body);
    results.push({ body, result });
    await afterStep?.(body);
    if (body === 'b') await context.wait({ seconds: 1 });
  };
  const handlerFunction = withDurableExecution(make(work, aws.reading(options)));
  const execution = await new LocalDurableTestRunner({ handlerFunction }).run({ payload: { Records } });
  const mixedUp = results.filter(({ body, result }) => body !== result);
  return { execution, status: execution.getStatus(), steps, mixedUp, keys: await aws.keys() };
}

const ofA = { when: ({ path }) => path.endsWith('/a'), times: 1 };

describe.each(Object.entries(ENTRY_POINTS))('in a durable function, the %s', (_, make) => {
  test('gives each run the records in one order, and deletes the payloads after the last', async () => {
    aws.proxy.on('GetObject', faults.delay(150), ofA);
    const { execution, ...seen } = await execute(make);
    expect(execution.getInvocations().length).toBeGreaterThan(1);
    expect(seen).toEqual({ status: 'SUCCEEDED', steps: ['a', 'b', 'c'], mixedUp: [], keys: [] });
  });

  test('fails, and starts no step, when a payload is denied on the first run only', async () => {
    aws.proxy.on('GetObject', faults.error(403, 'AccessDenied'), ofA);
    expect(await execute(make)).toMatchObject({ status: 'FAILED', steps: [], keys: ['a', 'b', 'c'] });
  });

  test('does not drop a record whose payload is gone by the second run', async () => {
    const afterStep = (body) =>
      body === 'b' && aws.proxy.on('GetObject', faults.error(404, 'NoSuchKey'), ofA);
    expect(await execute(make, { onMissingPayload: 'drop' }, { afterStep })).toMatchObject({
      status: 'FAILED',
      steps: ['a', 'b'],
      mixedUp: [],
    });
  });
});

test("in a durable function, the processor reports a handler's own failure, which every run repeats", async () => {
  const afterStep = (body) => body === 'a' && Promise.reject(new Error('refused'));
  const { execution, ...seen } = await execute(ENTRY_POINTS.processor, {}, { afterStep });
  expect(execution.getResult()).toEqual(failures('a'));
  expect(seen).toEqual({ status: 'SUCCEEDED', steps: ['a', 'b', 'c'], mixedUp: [], keys: ['a'] });
});

test('in a durable function, idempotency is refused, as a replay would skip records', async () => {
  const persistenceStore = new DynamoDBPersistenceLayer({
    tableName: 'seen',
    clientConfig: clientConfig(aws.endpoint),
  });
  const make = (work, options) => (event, context) =>
    new LargeMessageProcessor(options)
      .use(idempotency({ persistenceStore }))
      .createHandler((record) => work(record, context))(event, context);
  expect(await execute(make)).toMatchObject({ status: 'FAILED', steps: [] });
  expect(aws.logger.lines[0].reason).toContain('durable function');
});

test('in a durable function, a record method on its own keeps the payloads for the next run, and warns', async () => {
  const make = (work, options) => (event, context) =>
    inTurn(event.Records, (record) => withSqsLargeMessage(work, options)(record, context));
  expect(await execute(make)).toMatchObject({ status: 'SUCCEEDED', mixedUp: [], keys: ['a', 'b', 'c'] });
  expect(aws.logger.lines).toMatchObject([{ level: 'warn', message: expect.stringContaining('durable') }]);
});

test('in a durable function, a lazy payload that is denied inside a step fails its record in every run', async () => {
  aws.proxy.on('GetObject', faults.error(403, 'AccessDenied'), ofA);
  const noRetry = { retryStrategy: () => ({ shouldRetry: false }) };
  const make = (work, options) =>
    withSqsLargeMessage(async ({ Records }, context) => {
      const failed = [];
      await inTurn(Records, (record) =>
        context
          .step(async () => text(await openPayload(record)), noRetry)
          .then(
            (body) => work({ body }, context),
            () => failed.push(record.messageId),
          ),
      );
      return failures(...failed);
    }, options);
  const { execution, ...seen } = await execute(make, { lazy: true });
  expect(execution.getResult()).toEqual(failures('a'));
  expect(seen).toMatchObject({ steps: ['b', 'c'], mixedUp: [], keys: ['a'] });
});
