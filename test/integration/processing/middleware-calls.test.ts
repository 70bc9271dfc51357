import { expect, test } from '@jest/globals';
import { LargeMessageProcessor } from 'sqs-large-message/batch';
import { useAws } from '../../support/aws.js';
import { sleep } from '../../support/clock.js';
import { useConsumers } from '../../support/consuming.js';
import { failures, lambdaContext, sqsRecord, until } from '../../support/records.js';

const aws = useAws({ simulatedClock: true });
const { queueWith, consumerOn } = useConsumers(aws);

function run(middleware, body, handler = handle) {
  const processor = new LargeMessageProcessor(aws.processing()).use(middleware);
  const Records = [sqsRecord(body, { id: 'a' })];
  return processor.createHandler(handler, { throwOnFullBatchFailure: false })({ Records }, lambdaContext());
}

async function handle({ body }) {
  if (body.includes('slow')) await sleep(100);
  if (body.includes('bad')) throw new Error('Refused.');
}

const items = (record) => record.body.split(',').map((body) => ({ ...record, body }));
const forEachItem = (record, next) => {
  for (const item of items(record)) next(item);
};

test.each(['bad,ok', 'slow bad,ok', 'ok,bad,slow'])(
  'a record fails when any next() that was not awaited fails: %s',
  async (body) => expect(await run(forEachItem, body)).toEqual(failures('a')),
);

test('a record fails when only its last next() was awaited, and an earlier one fails', async () => {
  const middleware = (record, next) => items(record).map(next).at(-1);
  expect(await run(middleware, 'slow bad,ok')).toEqual(failures('a'));
});

test('a record fails when a loop that was not awaited fails in a later turn', async () => {
  const middleware = (record, next) => {
    (async () => {
      for (const item of items(record)) await next(item);
    })().catch(() => {});
  };
  expect(await run(middleware, 'slow,slow bad')).toEqual(failures('a'));
});

test('a record ends only when every next() has ended', async () => {
  const ended = [];
  await run(forEachItem, 'slow,bad', (record) => handle(record).then(() => ended.push(record.body)));
  expect(ended).toEqual(['slow']);
});

test('a consumer does not acknowledge a message whose first next() failed', async () => {
  const { consumer } = consumerOn(await queueWith(['bad,ok']), { handler: handle });
  consumer.use(forEachItem).start();
  await until(() => consumer.counters.processed + consumer.counters.failed === 1);
  expect(consumer.counters.processed).toBe(0);
});

test.each([
  ['failed', 'bad', (first) => first],
  ['took too long', 'slow bad', (first) => Promise.race([first, sleep(10).then(() => Promise.reject())])],
])('middleware may try again after a next() that %s', async (_, body, wait) => {
  const retrying = (record, next) => wait(next()).catch(() => next({ ...record, body: 'ok' }));
  expect(await run(retrying, body)).toEqual(failures());
});
