import { setImmediate } from 'node:timers/promises';
import { processPartialResponse } from '@aws-lambda-powertools/batch';
import { S3Client } from '@aws-sdk/client-s3';
import { afterEach, expect, test } from '@jest/globals';
import { LargeMessageProcessor } from 'sqs-large-message/batch';
import { useAws } from '../../support/aws.js';
import { block } from '../../support/clock.js';
import { clientConfig } from '../../support/emulators/emulator.js';
import { faults } from '../../support/fault-proxy.js';
import { read } from '../../support/reading.js';
import { failures, lambdaContext } from '../../support/records.js';

const aws = useAws({ simulatedClock: true });
const LIMITS = { hedgeAfterMs: 1000, stallTimeoutMs: 1000, downloadTimeoutMs: 3000 };
let isOver = false;
afterEach(() => {
  isOver = true;
});

/** Keeps the processor busy, and lets timers and sockets have their turns. */
async function compute(ms) {
  isOver = false;
  for (const end = performance.now() + ms; !isOver && performance.now() < end; await setImmediate()) {
    block(20);
  }
}

/** A client that takes this much of the processor to prepare a download, and counts them. */
function slowClient(ms) {
  const s3Client = new S3Client({ ...clientConfig(aws.endpoint), forcePathStyle: true });
  const prepared = [];
  s3Client.middlewareStack.add((next) => async (args) => {
    prepared.push(args.input.Key);
    await compute(ms);
    return next(args);
  });
  return { options: { s3Client, deletePayloads: false }, prepared };
}

test('time on the processor brings no second request, stall or timeout', async () => {
  const { options, prepared } = slowClient(3500);
  const { bodies } = await read(aws, [await aws.largeRecord('a')], { ...LIMITS, ...options });
  expect({ bodies, prepared }).toEqual({ bodies: ['payload of a'], prepared: ['a'] });
});

test('nor does it under LargeMessageProcessor', async () => {
  const { options, prepared } = slowClient(3500);
  const processor = new LargeMessageProcessor(aws.processing({ ...LIMITS, ...options }));
  const event = { Records: [await aws.largeRecord('a')] };
  expect({ response: await processPartialResponse(event, async () => {}, processor), prepared }).toEqual({
    response: failures(),
    prepared: ['a'],
  });
});

test("it lets reading take more than half of an invocation's time", async () => {
  const Records = [await aws.largeRecord('a')];
  const context = lambdaContext({ timeMs: 8000 });
  expect((await read(aws, Records, slowClient(4200).options, { context })).codes).toEqual([]);
});

test('a download that the processor cannot finish fails before the deadline, and names the cause', async () => {
  const Records = [await aws.largeRecord('a')];
  const context = lambdaContext({ timeMs: 4000 });
  const { errors } = await read(aws, Records, slowClient(30_000).options, { context });
  expect(errors[0].message).toContain(
    "waiting for the processor and not for S3. Raise the function's memory",
  );
  expect(context.getRemainingTimeInMillis()).toBeGreaterThan(0);
});

test('a process that is never idle still retries a download that hangs', async () => {
  aws.proxy.on('GetObject', faults.hang, { times: 1 });
  const Records = [await aws.largeRecord('a')];
  let computing = true;
  compute(50_000).then(() => {
    computing = false;
  });
  const { bodies } = await read(aws, Records, { stallTimeoutMs: 200, hedgeAfterMs: 60_000 }, { context: {} });
  expect({ bodies, computing }).toEqual({ bodies: ['payload of a'], computing: true });
});
