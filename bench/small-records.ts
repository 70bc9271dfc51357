// What the library costs a batch with no large message, beside what Lambda's runtime spends on parsing its event.
import { randomUUID } from 'node:crypto';
import type { SQSEvent } from 'aws-lambda';
import { withSqsLargeMessage } from 'sqs-large-message';
import { MESSAGE_BYTES } from './model.ts';
import { NO_LIMITS } from './readers.ts';
import { OURS, timed, type Work } from './work.ts';

const RECORDS = 1000;
/** One batch takes a few milliseconds, so a measurement is the mean of many, with their garbage collections. */
const BATCHES = 100;

function order(): string {
  const lines = Array.from({ length: 8 }, (_, line) => ({
    line,
    sku: randomUUID(),
    quantity: 7,
    note: 'Keep dry',
  }));
  const fields = { orderId: randomUUID(), status: 'PLACED', lines };
  const room = MESSAGE_BYTES - JSON.stringify({ ...fields, remarks: '' }).length;
  return JSON.stringify({
    ...fields,
    remarks: ''.padEnd(room, 'Please leave the parcel at the side door. '),
  });
}

const record = (): object => ({
  messageId: randomUUID(),
  receiptHandle: randomUUID().repeat(10),
  body: order(),
  attributes: {
    ApproximateReceiveCount: '1',
    SentTimestamp: '1700000000000',
    SenderId: 'AIDAEXAMPLEEXAMPLE123',
    ApproximateFirstReceiveTimestamp: '1700000000010',
  },
  messageAttributes: {},
  md5OfBody: randomUUID().replaceAll('-', ''),
  eventSource: 'aws:sqs',
  eventSourceARN: 'arn:aws:sqs:us-east-1:000000000000:orders',
  awsRegion: 'us-east-1',
});

const json = JSON.stringify({ Records: Array.from({ length: RECORDS }, record) });
const handler = withSqsLargeMessage(async () => {});

async function mean(measure: () => Promise<number>): Promise<number> {
  // The runner has just forced a full collection, after which the first batches are slower.
  for (let batch = 0; batch < BATCHES; batch++) await measure();
  let totalMs = 0;
  for (let batch = 0; batch < BATCHES; batch++) totalMs += await measure();
  return totalMs / BATCHES;
}

export const SMALL_RECORDS_WORK: Work[] = [
  {
    title: 'Small records: warm, 1,000 × 1 kB',
    unit: 'ms',
    rounds: 11,
    contenders: {
      'JSON.parse of the event': () => mean(() => timed(async () => JSON.parse(json))),
      [OURS]: () =>
        mean(() => {
          const event: SQSEvent = JSON.parse(json);
          return timed(() => handler(event, NO_LIMITS));
        }),
    },
  },
];
