// A consumer whose handler blocks the event loop. It ends when ten messages have had an outcome, and prints its counters.
import { LargeMessageProcessor } from 'sqs-large-message/batch';
import { SqsConsumer } from 'sqs-large-message/consumer';
import { until } from '../../support/records.js';

if (!process.env.AWS_ENDPOINT_URL?.startsWith('http://127.0.0.1:'))
  throw new Error('Only the tests start this.');
const [queueUrl, style] = process.argv.slice(2);
const block = () => void Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 700);
const options = {
  handler: { handler: block, handlerTimeoutMs: 3000 },
  middleware: { handler() {} },
  processor: { eventHandler: new LargeMessageProcessor().createHandler(block) },
}[style];

const consumer = new SqsConsumer({ queueUrl, waitTimeSeconds: 1, ...options });
if (style === 'middleware') consumer.use((_, next) => block() ?? next());
consumer.start();
await until(() => consumer.counters.processed + consumer.counters.failed >= 10, 60_000);
await consumer.stop();
console.log(JSON.stringify(consumer.counters));
