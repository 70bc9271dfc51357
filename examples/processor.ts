// Record by record: a failure backs off, and an order that fails its schema goes to the dead-letter queue.
import { backoff, LargeMessageProcessor, parseJson } from 'sqs-large-message/batch';
import { orderSchema } from './order-schema.js';
import { logger, storeOrder } from './orders.js';
import { setting } from './setting.js';

const processor = new LargeMessageProcessor({
  allowedBuckets: [setting('PAYLOAD_BUCKET')],
  unwrapSns: true,
  concurrency: 4,
  // With five receives, this outlasts an outage of ten minutes.
  backoff: backoff.exponential({ baseSeconds: 90 }),
  deadLetterQueueUrl: setting('DEAD_LETTER_QUEUE_URL'),
  logger,
}).use(parseJson(orderSchema));

export const handler = processor.createHandler(({ body }) => storeOrder(body));
