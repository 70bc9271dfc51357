// Runs the first sample of each guide, with nothing but the variables that `dev` prints.
import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { CreateBucketCommand } from '@aws-sdk/client-s3';
import { afterAll, afterEach, beforeEach, expect, jest, test } from '@jest/globals';
import { SqsProducer } from 'sqs-large-message/sqs';
import { useAws } from '../support/aws.js';
import { blocksOf, folderForBlocks } from '../support/manual.js';
import { lambdaContext, until } from '../support/records.js';

const aws = useAws();
const folder = folderForBlocks();
const SAVED = ['Saving order A1'];
let queue: Awaited<ReturnType<typeof aws.queue>>;
let logged: ReturnType<typeof jest.spyOn>;

beforeEach(async () => {
  queue = await aws.queue();
  logged = jest.spyOn(console, 'log').mockImplementation(() => {});
  Object.assign(process.env, {
    // The SDK follows the queue URL's host, and the emulator's name for itself may not resolve.
    QUEUE_URL: aws.endpoint + new URL(queue.url).pathname,
    DEAD_LETTER_QUEUE_URL: (await aws.queue()).url,
    PAYLOAD_BUCKET: aws.bucket,
  });
});
afterEach(() => jest.restoreAllMocks());
afterAll(() => rmSync(folder, { recursive: true }));

function runSampleOf(guide) {
  const file = join(folder, `${guide}.ts`);
  writeFileSync(file, blocksOf(`${guide}.md`)[0].replace('const consumer', 'export $&'));
  return import(file);
}

const sendOrder = () =>
  new SqsProducer(aws.sending({ queueUrl: queue.url, alwaysOffload: true })).send({ body: { id: 'A1' } });

test.each(['reading', 'processing', 'light'])(
  '%s handles an order and deletes its payload',
  async (guide) => {
    await sendOrder();
    const { handler } = await runSampleOf(guide);
    await handler(await queue.event(1), lambdaContext());
    expect(logged.mock.calls).toEqual([SAVED]);
    expect(await aws.keys()).toEqual([]);
  },
);

test.each(['consumer', 'migrating', 'ladders'])('%s receives an order', async (guide) => {
  if (guide !== 'ladders') await sendOrder();
  const { consumer, consumers } = await runSampleOf(guide);
  await until(async () => logged.mock.calls.length > 0 && (await aws.keys()).length === 0).finally(() =>
    (consumer ?? consumers).stop(guide === 'migrating' ? { abort: true } : {}),
  );
  expect(logged.mock.calls).toEqual([SAVED]);
});

test.each([
  ['sending', 1],
  ['plugin', 1],
  ['documents', 1],
  ['webhooks', 0],
])('%s sends a message, with %i payloads', async (guide, payloads) => {
  if (guide === 'documents') {
    await aws.direct.s3Client.send(new CreateBucketCommand({ Bucket: 'uploads' }));
    await aws.put('%PDF-1.7', { key: 'scans/invoice 7.pdf', Bucket: 'uploads' });
  }
  await runSampleOf(guide);
  expect({ messages: await queue.depth(), payloads: (await aws.keys()).length }).toEqual({
    messages: 1,
    payloads,
  });
});

test('testing passes its own assertions', async () => {
  await runSampleOf('testing');
  expect(logged).toHaveBeenCalledTimes(2);
});
