import { processPartialResponse } from '@aws-lambda-powertools/batch';
import { expect, test } from '@jest/globals';
import { enrichedMessageFromS3 } from 'sqs-large-message';
import { LargeMessageProcessor } from 'sqs-large-message/batch';
import { useAws } from '../../support/aws.js';
import { sleep } from '../../support/clock.js';
import { numbers, useConsumers } from '../../support/consuming.js';
import { faults } from '../../support/fault-proxy.js';
import { failures, lambdaContext, until } from '../../support/records.js';

const aws = useAws({ simulatedClock: true });
const { queueWith, consumerOn } = useConsumers(aws);
const never = () => new Promise(() => {});

test('acknowledgements that come within the linger share a request', async () => {
  const { consumer } = consumerOn(await queueWith(numbers(30), { offload: false }), { handler() {} });
  consumer.start();
  await until(() => consumer.counters.processed === 30);
  expect(aws.proxy.calls('DeleteMessageBatch').length).toBeLessThan(10);
});

test('a consumer abandons a receive that hangs, and recovers from errors', async () => {
  const queue = await queueWith(['a']);
  aws.proxy.on('GetQueueAttributes', faults.error(400, 'QueueDoesNotExist'), { times: 1 });
  aws.proxy.on('GetQueueAttributes', faults.error(403, 'AccessDenied'));
  aws.proxy.on('ReceiveMessage', faults.hang, { times: 1 });
  aws.proxy.on('ReceiveMessage', faults.error(403, 'AccessDenied'), { times: 2 });
  const { consumer, events } = consumerOn(queue, { requestTimeoutMs: 1000, handler: async () => {} });
  consumer.start();
  await until(() => events.messageProcessed.length === 1);
  expect(events.connectionError.map(({ error }) => error.name)).toEqual(Array(4).fill('QueueError'));
});

test.each([[{ maxHoldSeconds: 1 }], [{ handlerTimeoutMs: 500 }]])(
  'a handler ends, with an abort, at %j',
  async (options) => {
    let given: unknown;
    const handler = (_, { signal }) => {
      given = signal;
      return never();
    };
    const { consumer, events } = consumerOn(await queueWith(['a']), { ...options, handler });
    consumer.start();
    await until(() => events.handlerError.length > 0 && consumer.counters.held === 0);
    expect({ aborted: given.aborted, code: events.handlerError[0].error.code }).toEqual({
      aborted: true,
      code: 'OUT_OF_TIME',
    });
  },
);

test('maxHoldSeconds does not count time in the buffer', async () => {
  const queue = await queueWith(numbers(4), { offload: false });
  const left = [];
  const handler = (_, context) => left.push(context.getRemainingTimeInMillis()) && sleep(1000);
  const { consumer } = consumerOn(queue, { maxHoldSeconds: 2, concurrency: 1, batchSize: 10, handler });
  consumer.start();
  await until(() => consumer.counters.processed + consumer.counters.failed >= 4);
  expect(consumer.counters.failed).toEqual(0);
  expect(Math.min(...left)).toBeGreaterThan(1000);
});

test('in Lambda, work that goes on after its record timed out deletes no payload', async () => {
  let late: unknown;
  let isOver = false;
  const handle = (record) => {
    late = until(() => isOver).then(() => enrichedMessageFromS3([record], () => {}, aws.reading()));
    return late;
  };
  const processor = new LargeMessageProcessor(aws.processing({ handlerTimeoutMs: 1000 }));
  const options = { context: lambdaContext(), throwOnFullBatchFailure: false };
  const response = await processPartialResponse(
    { Records: [await aws.largeRecord('a')] },
    handle,
    processor,
    options,
  );
  isOver = true;
  await late;
  expect({ response, hasStarted: late !== undefined, keys: await aws.keys() }).toEqual({
    response: failures('a'),
    hasStarted: true,
    keys: ['a'],
  });
});
