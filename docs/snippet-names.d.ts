// Names that code in the docs may use without declaring them. `npm run check` compiles it with these.
import type { Readable } from 'node:stream';
import type { Context, SQSEvent, SQSRecord } from 'aws-lambda';
import type { Order } from '../examples/orders.js';

declare global {
  const queueUrl: string;
  const deadLetterQueueUrl: string;
  const topicArn: string;
  const bucket: string;
  const event: SQSEvent;
  const context: Context;
  const order: Order;
  const orders: Order[];
  const rows: Readable;

  function saveOrder(record: SQSRecord): Promise<void>;
  function handleBatch(event: SQSEvent, context: Context): Promise<void>;
}
