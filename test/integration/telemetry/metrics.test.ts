import { AsyncLocalStorage } from 'node:async_hooks';
import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { processPartialResponse } from '@aws-lambda-powertools/batch';
import { Metrics } from '@aws-lambda-powertools/metrics';
import { afterEach, expect, jest, test } from '@jest/globals';
import { NonRetryableError } from 'sqs-large-message';
import { LargeMessageProcessor } from 'sqs-large-message/batch';
import { SqsProducer } from 'sqs-large-message/sqs';
import { useAws } from '../../support/aws.js';
import { useConsumers } from '../../support/consuming.js';
import { faults } from '../../support/fault-proxy.js';
import { read } from '../../support/reading.js';
import { failures, lambdaContext, until } from '../../support/records.js';

const aws = useAws({ simulatedClock: true });
const { queueWith, consumerOn } = useConsumers(aws);
afterEach(() => jest.restoreAllMocks());

const newMetrics = () => new Metrics({ namespace: 'test', serviceName: 'orders' });
const process = (Records, handle, options) =>
  processPartialResponse({ Records }, handle, new LargeMessageProcessor(aws.processing(options)), {
    context: lambdaContext(),
  });

/** What Powertools would publish: a number for a metric that was added once, and a list otherwise. */
function valuesIn(metrics) {
  const { _aws, service: _, ...values } = metrics.serializeMetrics();
  return values;
}

test.each([
  ['the wrapper', (Records, metrics) => read(aws, Records, { metrics })],
  ['the processor', (Records, metrics) => process(Records, () => {}, { metrics, concurrency: 1 })],
])('%s adds one sum of each metric for an invocation', async (_, run) => {
  const metrics = newMetrics();
  const Records = await Promise.all(Array.from({ length: 150 }, (_, n) => aws.largeRecord(`${n}`, '12345')));
  aws.proxy.on('DeleteObjects', faults.error(403, 'AccessDenied'));
  await run([...Records, aws.pointerRecord('gone')], metrics);
  expect(valuesIn(metrics)).toEqual({
    PayloadsRead: 150,
    PayloadBytesRead: 750,
    PayloadReadTime: expect.any(Number),
    PayloadReadFailures: 1,
    PayloadDeleteFailures: 150,
  });
  expect(metrics.serializeMetrics()._aws.CloudWatchMetrics[0].Metrics).toEqual(
    expect.arrayContaining([
      { Name: 'PayloadsRead', Unit: 'Count' },
      { Name: 'PayloadBytesRead', Unit: 'Bytes' },
      { Name: 'PayloadReadTime', Unit: 'Milliseconds' },
    ]),
  );
});

test('a producer has added its sums when a batch resolves, and to its own object alone', async () => {
  const [metrics, other] = [newMetrics(), { addMetric: jest.fn() }];
  const options = { queueUrl: (await aws.queue()).url, thresholdBytes: 100 };
  new SqsProducer(aws.sending({ ...options, metrics: other }));
  const bodies = [...Array(120).fill('x'.repeat(200)), 'small'];
  await new SqsProducer(aws.sending({ ...options, metrics })).sendBatch(bodies.map((body) => ({ body })));
  expect({ own: valuesIn(metrics), other: other.addMetric.mock.calls }).toEqual({
    own: { MessagesOffloaded: 120, PayloadBytesStored: 24_000 },
    other: [],
  });
});

test('a consumer counts what it reads and dead-letters, and waiting for memory is no failure', async () => {
  const metrics = newMetrics();
  const { consumer } = consumerOn(await queueWith(['aaaa', 'bbbb', 'cccc']), {
    metrics,
    maxBatchBytes: 4,
    deadLetterQueueUrl: (await aws.queue()).url,
    handler: ({ body }) => body === 'bbbb' && Promise.reject(new NonRetryableError()),
  });
  consumer.start();
  await until(() => consumer.counters.processed === 2 && consumer.counters.deadLettered === 1);
  await consumer.stop();
  const { MessagesDeadLettered, PayloadReadFailures, PayloadsRead } = valuesIn(metrics);
  expect({ MessagesDeadLettered, PayloadReadFailures }).toEqual({
    MessagesDeadLettered: 1,
    PayloadReadFailures: undefined,
  });
  expect([PayloadsRead].flat().reduce((sum, count) => sum + count)).toBeGreaterThanOrEqual(3);
});

test("a subscriber or a metrics object that throws changes no message's fate", async () => {
  jest.spyOn(globalThis.process, 'emitWarning').mockReturnValue();
  const fail = () => JSON.parse('{');
  const heard = new Set();
  const subscribers = [
    fail,
    async () => fail(),
    (operation, name) => heard.add(name) && operation.wrap(fail),
    (operation) => operation.wrap(() => {}),
  ];
  const names = ['send', 'request', 'upload', 'batch', 'fetch', 'handle', 'settle', 'delete'].flatMap(
    (name) => ['start', 'end'].map((moment) => `sqs-large-message:${name}:${moment}`),
  );
  const each = (change) => names.map((name) => subscribers.map((subscriber) => change(name, subscriber)));
  each(subscribe);
  try {
    const handle = jest.fn();
    const { Records } = await (await queueWith(['a'])).event();
    expect(await process(Records, handle, { metrics: { addMetric: fail } })).toEqual(failures());
    expect({ handled: handle.mock.calls.length, keys: await aws.keys(), heard: [...heard].sort() }).toEqual({
      handled: 1,
      keys: [],
      heard: names.sort(),
    });
  } finally {
    each(unsubscribe);
  }
});

test('a wrapper or a metrics object that rejects leaves no rejection unhandled', async () => {
  const rejections = [];
  const reject = () => {
    const rejection = Promise.reject(new Error('The sink is down.'));
    rejections.push(jest.spyOn(rejection, 'then'));
    return rejection;
  };
  jest.spyOn(globalThis.process, 'emitWarning').mockReturnValue();
  const subscriber = (operation) => {
    operation.wrap(reject);
    operation.wrap((run) => void run());
  };
  const options = { queueUrl: (await aws.queue()).url, alwaysOffload: true, metrics: { addMetric: reject } };
  subscribe('sqs-large-message:send:start', subscriber);
  await new SqsProducer(aws.sending(options))
    .send({ body: 'a' })
    .finally(() => unsubscribe('sqs-large-message:send:start', subscriber));
  expect(rejections.map(({ mock }) => mock.calls.length)).toEqual([1, 1, 1]);
});

test('invocations that share a process each get their own sums, in time', async () => {
  const invocations = new AsyncLocalStorage();
  const { awslambda } = globalThis;
  globalThis.awslambda = { InvokeStore: { getContext: () => invocations.getStore() } };
  const metrics = { addMetric: (name, _, value) => Object.assign(invocations.getStore(), { [name]: value }) };
  const { promise: firstHasEnded, resolve } = Promise.withResolvers();
  const producer = new SqsProducer(
    aws.sending({ queueUrl: (await aws.queue()).url, alwaysOffload: true, metrics }),
  ).use(async (message, next) =>
    next(message.body === 'second' ? await firstHasEnded.then(() => message) : message),
  );
  const invoke = (body) =>
    invocations.run({}, () => producer.send({ body }).then(() => ({ ...invocations.getStore() })));
  const sums = await Promise.all([invoke('first').finally(resolve), invoke('second')]);
  globalThis.awslambda = awslambda;
  expect(sums).toEqual([5, 6].map((PayloadBytesStored) => ({ MessagesOffloaded: 1, PayloadBytesStored })));
});

test('metrics that are no Metrics object are refused', () => {
  expect(() => new LargeMessageProcessor({ metrics: {} })).toThrow('a Powertools Metrics object');
});
