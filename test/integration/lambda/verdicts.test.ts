import { PassThrough } from 'node:stream';
import { processPartialResponseSync } from '@aws-lambda-powertools/batch';
import { Metrics } from '@aws-lambda-powertools/metrics';
import { logMetrics } from '@aws-lambda-powertools/metrics/middleware';
import { describe, expect, jest, test } from '@jest/globals';
import middy from '@middy/core';
import { enrichedMessageFromS3, withSqsLargeMessage } from 'sqs-large-message';
import { LargeMessageProcessor } from 'sqs-large-message/batch';
import { sqsLargeMessage } from 'sqs-large-message/middleware';
import { useAws } from '../../support/aws.js';
import { useConsumers } from '../../support/consuming.js';
import { faces } from '../../support/faces.js';
import { failures, lambdaContext, sqsRecord, until } from '../../support/records.js';

const aws = useAws({ simulatedClock: true });
const { queueWith, consumerOn } = useConsumers(aws);
const wire = (response) => JSON.parse(JSON.stringify(response));
const two = async () => [await aws.largeRecord('ok'), await aws.largeRecord('bad')];
const boom = new Error('boom');
const settle = (records) =>
  Promise.allSettled(records.map(async ({ messageId }) => messageId === 'ok' || Promise.reject(boom)));

describe.each(Object.entries(faces))('a list from Promise.allSettled under the %s', (name, face) => {
  const run = (event, handle, options) => face(handle, aws.reading(options))(event, lambdaContext());

  test('is a report although nothing was withheld', async () => {
    const response = await run({ Records: await two() }, ({ Records }) => settle(Records));
    expect({ response: wire(response), keys: await aws.keys() }).toEqual({
      response: failures('bad'),
      keys: ['bad'],
    });
  });

  test('is a report in a batch of small messages, and in a pipe', async () => {
    const small = () => ['ok', 'bad'].map((id) => sqsRecord('small', { id }));
    expect(wire(await run({ Records: small() }, ({ Records }) => settle(Records)))).toEqual(failures('bad'));
    expect(wire(await run(small(), settle))).toEqual(failures('bad'));
  });

  test('fails every record when it has a rejection and cannot be paired with them', async () => {
    const response = await run({ Records: await two() }, () => Promise.allSettled([Promise.reject(boom)]));
    expect(wire(response)).toEqual(failures('ok', 'bad'));
  });

  test('fails nothing when it has no rejection, whatever its length', async () => {
    const list = await Promise.allSettled([1, 2, 3]);
    expect(await run({ Records: await two() }, async () => list)).toBe(list);
    expect(await aws.keys()).toEqual([]);
  });

  test.each([
    [
      'without reportBatchItemFailures',
      async () => ({ Records: await two() }),
      { reportBatchItemFailures: false },
    ],
    ['for an SNS event', async () => ({ Records: [{ Sns: { MessageId: 'bad', Message: 'text' } }] }), {}],
  ])('throws its rejection %s, where no record can be reported', async (_, eventOf, options) => {
    await expect(run(await eventOf(), ({ Records }) => settle(Records), options)).rejects.toBe(boom);
    expect(aws.proxy.calls('DeleteObjects')).toEqual([]);
  });

  test.each([[[]], [['gone']]])("is not a list of the handler's own (withheld: %j)", async (gone) => {
    const Records = [...(await two()), ...gone.map((id) => aws.pointerRecord(id))];
    const own = [1, 2].map((orderId) => ({ status: 'rejected', orderId }));
    expect({ response: wire(await run({ Records }, async () => own)), keys: await aws.keys() }).toEqual({
      response: gone.length > 0 ? failures('gone') : own,
      // @middy/sqs-partial-batch-failure may come next, and would send both back.
      keys: name === 'middleware' ? ['bad', 'ok'] : [],
    });
  });
});

test('the wrapper logs the rejections that its report leaves out', async () => {
  const handler = withSqsLargeMessage(({ Records }) => settle(Records), aws.reading());
  await handler({ Records: await two() }, lambdaContext());
  expect(aws.logger.lines).toMatchObject([{ level: 'error', messageId: 'bad', errorMessage: 'boom' }]);
});

test('enrichedMessageFromS3 returns such a list to its caller as it is, and warns that it fails nothing', async () => {
  const list = await enrichedMessageFromS3({ Records: await two() }, settle, aws.reading());
  expect(wire(list).map(({ status }) => status)).toEqual(['fulfilled', 'rejected']);
  expect(await aws.keys()).toEqual(['bad']);
  expect(aws.logger.lines).toMatchObject([
    { level: 'warn', message: expect.stringContaining('batchItemFailures') },
  ]);
});

test('an eventHandler succeeds with a list that has no rejection, whatever its length', async () => {
  const eventHandler = () => Promise.allSettled([1, 2, 3]);
  const { consumer } = consumerOn(await queueWith(['a']), { eventHandler });
  consumer.start();
  await until(() => consumer.counters.processed + consumer.counters.failed === 1);
  expect(consumer.counters.processed).toBe(1);
});

describe('an async handler that calls its callback', () => {
  const run = async (answer, callback, more = []) =>
    withSqsLargeMessage(async (_event, _context, done) => void done(...answer), aws.reading())(
      { Records: [...(await two()), ...more] },
      lambdaContext(),
      callback,
    );

  test('with an error fails', async () => {
    await expect(run([boom], () => {})).rejects.toBe(boom);
    expect(await aws.keys()).toEqual(['bad', 'ok']);
  });

  test.each([['failed'], [{ code: 500 }]])(
    'with %j, which only Lambda knows for an error, keeps the payloads',
    async (error) => {
      const callback = jest.fn();
      await run([error], callback);
      expect({ calls: callback.mock.calls, keys: await aws.keys() }).toEqual({
        calls: [[error]],
        keys: ['bad', 'ok'],
      });
    },
  );

  test('with a report has it read, and cannot answer Lambda without the withheld records', async () => {
    const callback = jest.fn();
    const response = await run([null, failures('bad')], callback, [aws.pointerRecord('gone')]);
    expect({ response, calls: callback.mock.calls, keys: await aws.keys() }).toEqual({
      response: failures('bad', 'gone'),
      calls: [],
      keys: ['bad'],
    });
  });

  test.each([[boom], ['failed']])('with %s acknowledges nothing under a consumer', async (error) => {
    const eventHandler = async (_event, _context, done) => done(error);
    const { consumer } = consumerOn(await queueWith(['a']), { eventHandler });
    consumer.start();
    await until(() => consumer.counters.processed + consumer.counters.failed === 1);
    expect(consumer.counters.failed).toBe(1);
  });
});

test('an eventHandler that returns the records that succeeded is told of batchItemFailures, once', async () => {
  const eventHandler = async ({ Records }) => Records.filter(({ body }) => body === 'ok');
  const { consumer } = consumerOn(await queueWith(['ok', 'bad', 'ok']), { eventHandler, batchSize: 1 });
  consumer.start();
  await until(() => consumer.counters.processed === 3);
  expect(aws.logger.lines).toMatchObject([
    { level: 'warn', message: expect.stringContaining('batchItemFailures') },
  ]);
});

describe('a handler that streams its response', () => {
  const run = (handle, Records) =>
    withSqsLargeMessage(handle, aws.reading())({ Records }, new PassThrough(), lambdaContext());

  test('is refused when a record would have to be withheld', async () => {
    const handle = jest.fn();
    await expect(run(handle, [await aws.largeRecord('a'), aws.pointerRecord('gone')])).rejects.toMatchObject({
      name: 'ConfigurationError',
      message: expect.stringContaining('streamifyResponse'),
      cause: { code: 'PAYLOAD_MISSING' },
    });
    expect(handle).not.toHaveBeenCalled();
  });

  test('keeps its payloads, as the report is in the stream, and is warned', async () => {
    await run(async (_, stream) => void stream.end(JSON.stringify(failures('bad'))), await two());
    expect(await aws.keys()).toEqual(['bad', 'ok']);
    expect(aws.logger.lines).toMatchObject([{ message: expect.stringContaining('streamifyResponse') }]);
  });
});

test('the processor under processPartialResponseSync names the call that works', () => {
  const processor = new LargeMessageProcessor(aws.processing());
  expect(() => processPartialResponseSync({ Records: [sqsRecord('a')] }, () => {}, processor)).toThrow(
    'await processPartialResponse(',
  );
});

test("Powertools' metrics are published when the middleware has dropped the whole batch", async () => {
  const metrics = new Metrics({ namespace: 'test' });
  const publish = jest.spyOn(metrics, 'publishStoredMetrics').mockReturnValue(metrics);
  const handler = middy(jest.fn())
    .use(logMetrics(metrics))
    .use(sqsLargeMessage(aws.reading({ onMissingPayload: 'drop' })));
  expect(await handler({ Records: [aws.pointerRecord('gone')] }, lambdaContext())).toEqual(failures());
  expect(publish).toHaveBeenCalledTimes(1);
});

test("a handler's own report counts, whatever it gave its callback", async () => {
  const handle = async (_event, _context, done) => done(null, 'ok') ?? failures('bad');
  const response = await withSqsLargeMessage(handle, aws.reading())(
    { Records: await two() },
    lambdaContext(),
    () => {},
  );
  expect({ response, keys: await aws.keys() }).toEqual({ response: failures('bad'), keys: ['bad'] });
});

test.each([
  ['a list with holes', { Records: [sqsRecord('small')] }, new Array(2)],
  ['what is not JSON', { Records: [sqsRecord('small')] }, { n: 1n }],
  [
    'a rejection, for a list of things with a body',
    [{ body: 'a post' }],
    [{ status: 'rejected', reason: boom }],
  ],
])('%s is returned as it is, and onError hears nothing', async (_, event, result) => {
  const onError = jest.fn();
  expect(
    await withSqsLargeMessage(async () => result, aws.reading({ onError }))(event, lambdaContext()),
  ).toBe(result);
  expect(onError).not.toHaveBeenCalled();
});

test('code that calls the handler finds the report of a list under its usual name', async () => {
  const handler = withSqsLargeMessage(({ Records }) => settle(Records), aws.reading());
  const { batchItemFailures } = await handler({ Records: await two() }, lambdaContext());
  expect({ batchItemFailures }).toEqual(failures('bad'));
});

test('one middleware object that is registered twice reports a withheld record', async () => {
  const middleware = sqsLargeMessage(aws.reading());
  const handler = middy(async () => {}).use([middleware, middleware]);
  const Records = [await aws.largeRecord('ok'), aws.pointerRecord('gone')];
  expect({ response: await handler({ Records }, lambdaContext()), keys: await aws.keys() }).toEqual({
    response: failures('gone'),
    keys: [],
  });
});

describe.each([
  ['wrapper', (event, work) => withSqsLargeMessage(({ Records }) => work(Records), aws.reading())(event)],
  ['enrichedMessageFromS3', (event, work) => enrichedMessageFromS3(event, work, aws.reading())],
])('the list of an inner %s', (_, inner) => {
  const run = async (handle) => {
    const outer = withSqsLargeMessage(handle, aws.reading());
    return { response: wire(await outer({ Records: await two() }, lambdaContext())), keys: await aws.keys() };
  };

  test('fails the right record, although it had the records in another order', async () => {
    const result = await run(({ Records }) => inner({ Records: Records.toReversed() }, settle));
    expect(result).toEqual({ response: failures('bad'), keys: ['bad'] });
  });

  test('fails every record when it could not be paired there, although its length fits the outer batch', async () => {
    const twoSteps = () => Promise.allSettled([Promise.reject(boom), 1]);
    const result = await run(({ Records: [, second] }) => inner({ Records: [second] }, twoSteps));
    expect(result).toEqual({ response: failures('ok', 'bad'), keys: ['bad', 'ok'] });
  });

  test('fails every record when a rejection was added to it afterwards', async () => {
    const result = await run(async ({ Records: [, second] }) => {
      const list = await inner({ Records: [second] }, settle);
      list.push({ status: 'rejected', reason: boom });
      return list;
    });
    expect(result).toEqual({ response: failures('ok', 'bad'), keys: ['bad', 'ok'] });
  });
});

test("a payload that an inner entry point withheld stays, although the outer handler drops that one's report", async () => {
  const inner = withSqsLargeMessage(async () => {}, aws.reading({ maxPayloadBytes: 5 }));
  const outer = withSqsLargeMessage(async (event) => void (await inner(event)), aws.reading({ lazy: true }));
  const Records = [await aws.largeRecord('ok', 'short'), await aws.largeRecord('big', 'too long')];
  await outer({ Records }, lambdaContext());
  expect(await aws.keys()).toEqual(['big']);
});
