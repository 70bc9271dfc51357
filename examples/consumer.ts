// The same record handler in a long-running process. Start more processes to scale out.
import { backoff, SqsConsumer } from 'sqs-large-message/consumer';
import { logger, saveOrder } from './orders.js';
import { setting } from './setting.js';

const consumer = new SqsConsumer({
  queueUrl: setting('QUEUE_URL'),
  handler: saveOrder,
  concurrency: 20,
  backoff: backoff.exponential({ baseSeconds: 10 }),
  circuitBreaker: true,
  logger,
});

consumer.on('started', () => logger.info('Waiting for orders'));
consumer.on('stopped', () => logger.info('Stopped', { ...consumer.counters }));
for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => consumer.stop());
consumer.start();
