import { S3Client } from '@aws-sdk/client-s3';
import { describe, expect, test } from '@jest/globals';
import { SqsProducer } from 'sqs-large-message/sqs';
import { useAws } from '../../support/aws.js';
import { clientConfig } from '../../support/emulators/emulator.js';
import { faults } from '../../support/fault-proxy.js';
import { read } from '../../support/reading.js';
import { lambdaContext, until } from '../../support/records.js';

const aws = useAws();
const POOL = 40;
const HOUR_MS = 3_600_000;
const NO_HEDGE = { hedgeAfterMs: 60_000 };
const CLIENTS = [
  ['the default client', { s3Client: undefined }, { s3Client: undefined, sqsClient: undefined }],
  ['a given client', {}, {}],
];

const reset = async ({ response }) => response.socket.resetAndDestroy();
const sendMany = (producer) => Promise.all(Array.from({ length: POOL }, () => producer.send({ body: 'x' })));
const records = (count) => Promise.all(Array.from({ length: count }, (_, n) => aws.largeRecord(`${n}`)));

/** Has `work` open a pool of sockets, and from then on meets each request on one of those with the fault. */
async function freezeAfter(operation, work, fault) {
  const sockets = new Set();
  const together = async (call) => {
    sockets.add(call.response.socket);
    await until(() => sockets.size === POOL);
    await faults.none(call);
  };
  aws.proxy.on(operation, together, { times: POOL });
  await work();
  aws.proxy.reset();
  aws.proxy.on('*', fault, { when: ({ response }) => sockets.has(response.socket) });
}

describe.each(CLIENTS)('after a freeze has killed the idle sockets of %s', (_, reader, sender) => {
  const options = { ...reader, ...NO_HEDGE, deletePayloads: false };
  const fillPool = async () => read(aws, await records(POOL), options);

  test('a read meets only one of them', async () => {
    await freezeAfter('GetObject', fillPool, reset);
    const { bodies } = await read(aws, [await aws.largeRecord('a')], options);
    expect({ bodies, requests: aws.proxy.calls().length }).toEqual({ bodies: ['payload of a'], requests: 2 });
  });

  test('a read still has all of its attempts', async () => {
    await freezeAfter('GetObject', fillPool, reset);
    aws.proxy.on('GetObject', faults.error(500, 'InternalError'), { times: 8 });
    expect((await read(aws, [await aws.largeRecord('a')], options)).bodies).toEqual(['payload of a']);
  });

  test('a read that meets silence meets it once', async () => {
    await freezeAfter('GetObject', fillPool, faults.hang);
    const { bodies } = await read(aws, [await aws.largeRecord('a')], { ...options, stallTimeoutMs: 1000 });
    expect(bodies).toEqual(['payload of a']);
  });

  test('a send arrives once', async () => {
    const queue = await aws.queue();
    const producer = new SqsProducer(aws.sending({ queueUrl: queue.url, ...sender }));
    await freezeAfter('*', () => sendMany(producer), reset);
    await producer.send({ body: 'x' });
    expect({ depth: await queue.depth(), requests: aws.proxy.calls().length }).toEqual({
      depth: POOL + 1,
      requests: 2,
    });
  });

  test('an upload meets only one of them', async () => {
    const queue = await aws.queue();
    const producer = new SqsProducer(aws.sending({ queueUrl: queue.url, alwaysOffload: true, ...sender }));
    await freezeAfter('PutObject', () => sendMany(producer), reset);
    await producer.send({ body: 'x' });
    expect(aws.proxy.calls('PutObject').length).toBe(2);
  });
});

test('a send that may have arrived before its socket died keeps its payload, though the repeat is refused', async () => {
  const queue = await aws.queue();
  const producer = new SqsProducer(aws.sending({ queueUrl: queue.url, alwaysOffload: true }));
  await producer.send({ body: 'first' });
  aws.proxy.on('SendMessage', faults.loseReply, { times: 1 });
  aws.proxy.on('SendMessage', faults.error(403, 'AccessDenied'));
  await expect(producer.send({ body: 'second' })).rejects.toMatchObject({ code: 'OUTCOME_UNKNOWN' });
  expect(await aws.keys()).toHaveLength(2);
});

describe.each(CLIENTS)('with %s', (_, reader, sender) => {
  const signedAt = ({ headers }) =>
    Date.parse(headers['x-amz-date'].replace(/(....)(..)(..T..)(..)(..)/, '$1-$2-$3:$4:$5'));

  /** From now on the service's clock is so far ahead of ours, and it refuses a signature that is 15 minutes off. */
  function setServiceClock(aheadMs) {
    aws.proxy.reset();
    aws.proxy.on('*', async (call) => {
      const now = Date.now() + aheadMs;
      const isSkewed = Math.abs(signedAt(call) - now) > HOUR_MS / 4;
      const reply = (answer) =>
        call.reply({ ...answer, headers: { ...answer.headers, date: new Date(now).toUTCString() } });
      await (isSkewed ? faults.error(403, 'RequestTimeTooSkewed') : faults.none)({ ...call, reply });
    });
  }

  test('reads go on when a clock that was an hour off is set right', async () => {
    setServiceClock(HOUR_MS);
    expect((await read(aws, await records(1), reader)).failed).toEqual([]);
    setServiceClock(0);
    expect((await read(aws, await records(10), reader)).failed).toEqual([]);
  });

  test('payloads are deleted when the clock is set right during the handler', async () => {
    setServiceClock(HOUR_MS);
    await read(aws, await records(1), reader, { respond: () => setServiceClock(0) });
    expect(await aws.keys()).toEqual([]);
  });

  test('a send goes on when the clock is set right', async () => {
    const queue = await aws.queue();
    const producer = new SqsProducer(aws.sending({ queueUrl: queue.url, alwaysOffload: true, ...sender }));
    setServiceClock(HOUR_MS);
    await producer.send({ body: 'x' });
    setServiceClock(0);
    await producer.send({ body: 'x' });
    expect(await queue.depth()).toBe(2);
  });

  test('a time that S3 goes on refusing is blamed on the clock', async () => {
    aws.proxy.on('GetObject', faults.error(403, 'RequestTimeTooSkewed'));
    const { errors } = await read(aws, await records(1), reader);
    expect(errors).toMatchObject([{ code: 'PAYLOAD_UNAVAILABLE', message: expect.stringMatching(/clock/) }]);
  });
});

test('a connection that is reset every time is not repeated for ever', async () => {
  const s3Client = new S3Client({ ...clientConfig(aws.endpoint), forcePathStyle: true, maxAttempts: 1 });
  await read(aws, await records(1), { s3Client });
  aws.proxy.reset();
  aws.proxy.on('GetObject', reset);
  const { codes } = await read(aws, await records(1), { s3Client }, { context: lambdaContext() });
  s3Client.destroy();
  expect({ codes, requests: aws.proxy.calls().length }).toEqual({
    codes: ['PAYLOAD_UNAVAILABLE'],
    requests: 4,
  });
});
