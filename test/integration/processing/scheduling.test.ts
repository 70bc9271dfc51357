import { processPartialResponse } from '@aws-lambda-powertools/batch';
import { expect, test } from '@jest/globals';
import { LargeMessageProcessor } from 'sqs-large-message/batch';
import { useAws } from '../../support/aws.js';
import { sleep } from '../../support/clock.js';
import { faults } from '../../support/fault-proxy.js';
import { failures, lambdaContext, sqsRecord, until } from '../../support/records.js';

const aws = useAws({ simulatedClock: true });
const processorWith = (options) => new LargeMessageProcessor(aws.processing(options));
const run = (processor, Records, handle, context = lambdaContext()) =>
  processPartialResponse({ Records }, handle, processor, { context, throwOnFullBatchFailure: false });
const large = (ids, options) => Promise.all(ids.map((id) => aws.largeRecord(id, id, options?.(id))));
const inGroups = (id) => ({ group: id[0] });
const fetched = () => new Set(aws.proxy.calls('GetObject').map(({ path }) => path.split('/').at(-1)));

test('fetches just ahead of each turn', async () => {
  const ids = ['a1', 'a2', 'a3', 'a4', 'a5', 'a6'];
  let duringFirst: unknown;
  await run(processorWith(), await large(ids, inGroups), async ({ body }) => {
    if (body !== 'a1') return;
    await until(() => fetched().size >= 3);
    // Time for a download that must not come.
    await sleep(100);
    duringFirst = [...fetched()].sort();
  });
  expect(duringFirst).toEqual(['a1', 'a2', 'a3']);
});

test('runs FIFO groups side by side, each in order, and a failure holds back only its own', async () => {
  const order = [];
  const Records = await large(['a1', 'a2', 'a3', 'b1', 'b2'], inGroups);
  const response = await run(processorWith(), Records, async ({ body }) => {
    if (body === 'a1') await until(() => order.includes('b2'));
    order.push(body);
    if (body === 'a2') throw new Error('boom');
  });
  expect({ order, response }).toEqual({ order: ['b1', 'b2', 'a1', 'a2'], response: failures('a2', 'a3') });
  expect(await aws.keys()).toEqual(['a2', 'a3']);
});

test.each([[undefined], [inGroups]])('waits for memory instead of failing', async (options) => {
  const ids = ['a1', 'a2', 'a3', 'b1', 'b2', 'c1'];
  aws.proxy.on('GetObject', faults.delay(100), { times: 1 });
  let running = 0;
  const response = await run(processorWith({ maxBatchBytes: 4 }), await large(ids, options), async () => {
    expect(++running).toBeLessThanOrEqual(2);
    await sleep(10);
    running--;
  });
  expect(response).toEqual(failures());
});

test('returns before the deadline, aborting and reporting what is unfinished', async () => {
  const context = lambdaContext({ timeMs: 3000 });
  const signals = [];
  const handle = ({ body }, { signal }) => signals.push(signal) && body === 'hangs' && new Promise(() => {});
  const response = await run(
    processorWith({ concurrency: 1 }),
    await large(['ok', 'hangs', 'late']),
    handle,
    context,
  );
  expect(response).toEqual(failures('hangs', 'late'));
  expect(context.getRemainingTimeInMillis()).toBeGreaterThan(0);
  expect(signals.map(({ aborted }) => aborted)).toEqual([false, true]);
});

test('starts no record that it lacks the time for', async () => {
  let leftMs = 20_000;
  const context = { getRemainingTimeInMillis: () => leftMs };
  const processor = processorWith({ concurrency: 1, minRecordTimeMs: 10_000 });
  const handle = async () => {
    leftMs -= 6000;
  };
  expect(await run(processor, await large(['a', 'b', 'c']), handle, context)).toEqual(failures('c'));
});

test('fails a record that outlasts handlerTimeoutMs', async () => {
  const Records = [sqsRecord('x', { id: 'a' })];
  expect(await run(processorWith({ handlerTimeoutMs: 20 }), Records, () => new Promise(() => {}))).toEqual(
    failures('a'),
  );
});
