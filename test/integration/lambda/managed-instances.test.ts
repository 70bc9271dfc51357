import { AsyncLocalStorage } from 'node:async_hooks';
import { afterEach, beforeEach, describe, expect, jest, test } from '@jest/globals';
import middy from '@middy/core';
import { enrichedMessageFromS3 } from 'sqs-large-message';
import { LargeMessageProcessor } from 'sqs-large-message/batch';
import { sqsLargeMessage } from 'sqs-large-message/middleware';
import { useAws } from '../../support/aws.js';
import { sleep } from '../../support/clock.js';
import { faces } from '../../support/faces.js';
import { read } from '../../support/reading.js';
import { lambdaContext, MIB, sqsRecord, until } from '../../support/records.js';

const aws = useAws({ simulatedClock: true });
// At 67 MB the budget is 1 MiB, and the largest payload 768 KiB. One of these fits, and two do not.
const PAYLOAD = 'x'.repeat(0.6 * MIB);
const context = (options) => lambdaContext({ memoryMb: 67, ...options });
const event = async (id) => ({ Records: [await aws.largeRecord(id, PAYLOAD)] });
const entryPoints = {
  ...faces,
  'function enrichedMessageFromS3': (handle, options) => (given, context) =>
    enrichedMessageFromS3(given, handle, { ...options, context }),
  processor: (handle, options) => new LargeMessageProcessor(options).createHandler(handle),
};
/** Fails, for want of memory, unless the budget is free. */
const expectRoom = async () =>
  expect(
    (await read(aws, (await event('next')).Records, {}, { context: context({ timeMs: 20_000 }) })).codes,
  ).toEqual([]);

/** What the runtime keeps for each invocation. Powertools Batch needs it on Managed Instances. */
const invocations = new AsyncLocalStorage();
const InvokeStore = {
  getRequestId: () => invocations.getStore()?.get('id'),
  get: (key) => invocations.getStore()?.get(key),
  set: (key, value) => invocations.getStore().set(key, value),
};
const invoke = async (handler, id, options) => {
  const given = await event(id);
  return invocations.run(new Map([['id', id]]), () => handler(given, context(options)));
};

beforeEach(() => {
  globalThis.awslambda = { InvokeStore: { ...InvokeStore } };
  process.env.AWS_LAMBDA_MAX_CONCURRENCY = '64';
  process.env.AWS_LAMBDA_FUNCTION_MEMORY_SIZE = '67';
});
afterEach(() => {
  for (const name of ['MAX_CONCURRENCY', 'FUNCTION_MEMORY_SIZE', 'NODEJS_WORKER_COUNT'])
    delete process.env[`AWS_LAMBDA_${name}`];
  delete globalThis.awslambda;
});

test('twelve invocations, through any entry points, take turns within one budget and all succeed', async () => {
  let [running, most, handled] = [0, 0, 0];
  const handle = async () => {
    most = Math.max(most, ++running);
    await sleep(30);
    running--;
    handled++;
  };
  const handlers = Object.values(entryPoints).map((face) => face(handle, aws.reading()));
  await Promise.all(
    Array.from({ length: 12 }, (_, index) => invoke(handlers[index % handlers.length], `e${index}`)),
  );
  expect({ most, handled, keys: await aws.keys() }).toEqual({ most: 1, handled: 12, keys: [] });
});

test('invocations that are handled in parts take turns for each part', async () => {
  let [running, most] = [0, 0];
  const handler = faces.wrapper(async ({ Records }) => {
    running += Records.length;
    most = Math.max(most, running);
    await sleep(30);
    running -= Records.length;
  }, aws.reading());
  const invokeWith = async (ids) =>
    handler({ Records: await Promise.all(ids.map((id) => aws.largeRecord(id, PAYLOAD))) }, context());
  await Promise.all([invokeWith([...'abc']), invokeWith([...'def'])]);
  expect({ most, keys: await aws.keys() }).toEqual({ most: 1, keys: [] });
});

test('an invocation that cannot get its turn in time reports that record, and handles the others', async () => {
  const { promise, resolve } = Promise.withResolvers();
  const given = await event('holder');
  const holder = faces.wrapper(() => promise, aws.reading())(given, context());
  await until(() => given.Records[0].body === PAYLOAD);
  const Records = [...(await event('late')).Records, sqsRecord('small')];
  const late = context({ timeMs: 6000 });
  expect(await read(aws, Records, {}, { context: late })).toMatchObject({
    bodies: ['small'],
    failed: ['late'],
    codes: ['MEMORY_BUDGET_EXCEEDED'],
  });
  expect(late.getRemainingTimeInMillis()).toBeGreaterThan(0);
  resolve();
  await holder;
  await expectRoom();
});

describe.each(Object.entries(entryPoints))('under the %s', (_, face) => {
  test('memory is free after a handler that throws', async () => {
    const handler = face(() => Promise.reject(new Error('boom')), aws.reading());
    await expect(invoke(handler, 'a')).rejects.toThrow();
    await expectRoom();
  });

  test('memory is free once an invocation that never ends has timed out', async () => {
    let started = false;
    const hang = () =>
      new Promise(() => {
        started = true;
      });
    invoke(face(hang, aws.reading()), 'a', { timeMs: 3000 }).catch(() => {});
    await until(() => started);
    await expectRoom();
  });

  test('a handler can read further messages, with no context, while others wait for its memory', async () => {
    const lengths = [];
    const handler = face(async () => {
      const further = await event(`further-${InvokeStore.getRequestId()}`);
      await enrichedMessageFromS3(further, ([{ body }]) => lengths.push(body.length), aws.reading());
    }, aws.reading());
    await Promise.all(['a', 'b', 'c'].map((id) => invoke(handler, id)));
    expect({ lengths, keys: await aws.keys() }).toEqual({ lengths: Array(3).fill(PAYLOAD.length), keys: [] });
  });

  test('a handler can read further messages with its context, where the runtime names no invocation', async () => {
    delete globalThis.awslambda.InvokeStore.getRequestId;
    const handler = face(
      async (_, given) =>
        enrichedMessageFromS3(await event('further'), () => {}, aws.reading({ context: given })),
      aws.reading(),
    );
    await invoke(handler, 'a');
    expect(await aws.keys()).toEqual([]);
  });

  test.each([[false], [true]])('an outer entry point (lazy: %s) blocks nothing', async (lazy) => {
    const handler = faces.middleware(
      face(async () => {}, aws.reading()),
      aws.reading({ lazy }),
    );
    await Promise.all(['a', 'b', 'c'].map((id) => invoke(handler, id)));
    expect(await aws.keys()).toEqual([]);
  });
});

test.each([
  ['before', { before: () => 'early' }, () => {}],
  ['after', { after: () => 'early' }, () => {}],
  ['onError', { onError: () => 'early' }, () => Promise.reject(new Error('boom'))],
])("memory is free after an early response from another middleware's %s", async (_, other, handle) => {
  const handler = middy(handle).use([sqsLargeMessage(aws.reading()), sqsLargeMessage(aws.reading()), other]);
  expect(await invoke(handler, 'a')).toBe('early');
  await expectRoom();
});

test.each([
  ['64', '4', 196_608],
  ['2', '4', 393_216],
])(
  'with a concurrency of %s on %s worker threads, a payload may have %i bytes',
  async (most, threads, bytes) => {
    Object.assign(process.env, { AWS_LAMBDA_MAX_CONCURRENCY: most, AWS_LAMBDA_NODEJS_WORKER_COUNT: threads });
    const { errors } = await read(aws, (await event('a')).Records, {}, { context: context() });
    expect(errors[0].message).toContain(`the limit of ${bytes} bytes`);
  },
);

test('elsewhere each invocation has a budget of its own', async () => {
  delete process.env.AWS_LAMBDA_MAX_CONCURRENCY;
  let running = 0;
  const handler = faces.wrapper(async () => {
    running++;
    await until(() => running === 2);
  }, aws.reading());
  await Promise.all(['a', 'b'].map((id) => invoke(handler, id)));
  expect(await aws.keys()).toEqual([]);
});

test('work that never ends and has no deadline gives up its memory after two minutes', async () => {
  const given = await event('a');
  const started = Promise.withResolvers();
  jest.useFakeTimers({ advanceTimers: true, doNotFake: ['nextTick', 'performance', 'setImmediate', 'Date'] });
  try {
    enrichedMessageFromS3(given, () => new Promise(started.resolve), aws.reading());
    await started.promise;
    jest.advanceTimersByTime(120_000);
  } finally {
    jest.useRealTimers();
  }
  await expectRoom();
});

test.each([
  ['wrapper', 'wrapper'],
  ['wrapper', 'processor'],
  ['processor', 'middleware'],
])("a %s with no context, inside the %s, gives up its memory at that one's deadline", async (name, outer) => {
  const nested = (handle) => {
    const inner = entryPoints[name](handle, aws.reading());
    return entryPoints[outer](
      async () => inner(await event(`in-${InvokeStore.getRequestId()}`)),
      aws.reading(),
    );
  };
  const started = Promise.withResolvers();
  invoke(
    nested(() => new Promise(started.resolve)),
    'a',
    { timeMs: 5000 },
  ).catch(() => {});
  await started.promise;
  const handle = jest.fn();
  await invoke(nested(handle), 'b', { timeMs: 20_000 });
  expect(handle).toHaveBeenCalledTimes(1);
});
