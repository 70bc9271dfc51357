// A function with default options whose handler only reads lengths. Like Lambda's runtime, it holds each event
// until it has answered. Each answer tells the bytes handled, the calls and collections, and the peak so far.
import { S3Client } from '@aws-sdk/client-s3';
import middy from '@middy/core';
import type { Context, SQSEvent } from 'aws-lambda';
import { withSqsLargeMessage } from 'sqs-large-message';
import { sqsLargeMessage } from 'sqs-large-message/middleware';
import type { Face } from './measure.ts';
import { peakMib } from './peak.ts';

const seen = { characters: 0, calls: 0, collections: 0 };
const { gc } = globalThis;
globalThis.gc = ((...args: []) => {
  seen.collections++;
  gc?.(...args);
}) as typeof gc;

async function readLengths({ Records }: SQSEvent): Promise<void> {
  seen.calls++;
  for (const { body } of Records) seen.characters += body.length;
}

async function fail(event: SQSEvent): Promise<unknown> {
  await readLengths(event);
  return event.Records.map((record) => ({
    status: 'rejected',
    reason: Object.assign(new Error(), { record }),
  }));
}

const FACES: Record<Face, () => (event: SQSEvent, context: Context) => Promise<unknown>> = {
  wrapper: () => withSqsLargeMessage(readLengths),
  middleware: () => middy(readLengths).use(sqsLargeMessage()),
  ownClient: () =>
    withSqsLargeMessage(readLengths, {
      s3Client: new S3Client({ endpoint: process.env.AWS_ENDPOINT_URL, forcePathStyle: true }),
    }),
  failing: () => withSqsLargeMessage(fail, { logger: { warn() {}, error() {} } }),
};
const handler = FACES[process.argv[2] as Face]();

process.on('message', async (event: SQSEvent) => {
  const deadline = Date.now() + 120_000;
  await handler(event, {
    memoryLimitInMB: process.env.AWS_LAMBDA_FUNCTION_MEMORY_SIZE,
    getRemainingTimeInMillis: () => deadline - Date.now(),
  } as Context);
  process.send?.({ ...seen, records: event.Records.length, peakMib: peakMib() });
});
