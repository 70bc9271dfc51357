// One consumer process. It prints each body that it has handled; as the victim it gets stuck after five.
import { SqsConsumer } from 'sqs-large-message/consumer';

if (!process.env.AWS_ENDPOINT_URL?.startsWith('http://127.0.0.1:'))
  throw new Error('Only the tests start this.');
const [queueUrl, role] = process.argv.slice(2);
let count = 0;

const consumer = new SqsConsumer({
  queueUrl,
  waitTimeSeconds: 1,
  async handler({ body }) {
    if (role === 'victim' && ++count > 5) await new Promise(() => console.log('stuck'));
    console.log(body);
  },
});
consumer.on('started', () => console.log('started'));
consumer.on('payloadError', ({ error }) => console.log(error.message));
process.once('SIGTERM', () => consumer.stop());
consumer.start();
