// Record by record: a failure backs off, and an order that fails its schema goes to the dead-letter queue.
import { processPartialResponse } from '@aws-lambda-powertools/batch';
import type { Context, SQSBatchResponse, SQSEvent } from 'aws-lambda';
import { backoff, LargeMessageProcessor, parseJson, type TypedRecord } from 'sqs-large-message/batch';
import { orderSchema } from './order-schema.js';
import { logger, type Order, storeOrder } from './orders.js';
import { setting } from './setting.js';

const processor = new LargeMessageProcessor({
  allowedBuckets: [setting('PAYLOAD_BUCKET')],
  unwrapSns: true,
  concurrency: 4,
  backoff: backoff.exponential(),
  deadLetterQueueUrl: setting('DEAD_LETTER_QUEUE_URL'),
  logger,
}).use(parseJson(orderSchema));

const save = (record: TypedRecord<Order>): Promise<void> => storeOrder(record.body);

export function handler(event: SQSEvent, context: Context): Promise<SQSBatchResponse> {
  return processPartialResponse(event, save, processor, { context });
}
