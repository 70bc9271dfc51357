// Sends orders of any size. The large ones go to S3, and the rest share as few requests as they can.
import type { SendResult } from 'sqs-large-message';
import { SqsProducer } from 'sqs-large-message/sqs';
import { logger, makeOrder } from './orders.js';
import { setting } from './setting.js';

const producer = new SqsProducer({
  queueUrl: setting('QUEUE_URL'),
  bucket: setting('PAYLOAD_BUCKET'),
  logger,
});

export async function handler(request: { orders: number; linesPerOrder: number }): Promise<SendResult[]> {
  if (!Number.isInteger(request?.orders) || !Number.isInteger(request.linesPerOrder)) {
    throw new Error('The event needs the whole numbers "orders" and "linesPerOrder".');
  }
  const orders = Array.from({ length: request.orders }, (_, n) =>
    makeOrder(`order-${n}`, request.linesPerOrder),
  );
  return producer.sendBatch(orders.map((body) => ({ body })));
}
