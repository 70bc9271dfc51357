// Consumes 48 payloads of 1 MiB, and prints the most MiB that survived a collection.
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import '@aws-sdk/client-s3';
import '@aws-sdk/client-sqs';
import { SqsConsumer } from 'sqs-large-message/consumer';
import { until } from '../../support/records.js';

if (!process.env.AWS_ENDPOINT_URL?.startsWith('http://127.0.0.1:'))
  throw new Error('Only the tests start this.');
const [queueUrl, style, listening] = process.argv.slice(2);
setFlagsFromString('--expose-gc');
const collect = runInNewContext('gc');

function liveBytes() {
  // The second collection waits for the buffers that the first one freed.
  collect();
  collect();
  const { heapUsed, external } = process.memoryUsage();
  return heapUsed + external;
}

let handled = 0;
let most = 0;
const before = liveBytes();
const handle = ({ Records = [0] }) => {
  handled += Records.length;
  if (handled % 8 === 0 || style === 'eventHandler') most = Math.max(most, liveBytes() - before);
};
const consumer = new SqsConsumer({
  queueUrl,
  waitTimeSeconds: 1,
  logger: { warn() {}, error: console.error },
  maxBatchBytes: 4 * 2 ** 20,
  [style]: handle,
});
if (listening === 'listener') {
  consumer.on('messageProcessed', ({ record }) => record.body.length === 2 ** 20 || console.error('no body'));
}
consumer.start();
await until(() => handled === 48, 50_000);
await consumer.stop({ timeoutMs: 0 });
console.log(Math.round(most / 2 ** 20).toString());
