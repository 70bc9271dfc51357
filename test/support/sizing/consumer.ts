// A consumer with default options in a container of a given size: <queue URL> <MiB> <handler | eventHandler> <messages>
import type { SQSEvent, SQSRecord } from 'aws-lambda';
import { SqsConsumer } from 'sqs-large-message/consumer';
import { peakMib } from './peak.ts';

const [queueUrl = '', containerMib, style, count] = process.argv.slice(2);
process.constrainedMemory = () => Number(containerMib) * 2 ** 20;

let [records, characters] = [0, 0];
async function readLengths(some: SQSRecord[]): Promise<void> {
  // Long enough for the payloads of other messages to arrive.
  await new Promise((resolve) => setTimeout(resolve, 100));
  for (const { body } of some) characters += body.length;
  records += some.length;
  if (records === Number(count)) process.send?.({ characters, peakMib: peakMib() });
}

new SqsConsumer({
  queueUrl,
  ...(style === 'handler'
    ? { handler: (record: SQSRecord) => readLengths([record]) }
    : { eventHandler: ({ Records }: SQSEvent) => readLengths(Records) }),
}).start();
