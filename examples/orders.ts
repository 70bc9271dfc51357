// The application that the examples share. It knows nothing of S3 or pointers.
import { Logger } from '@aws-lambda-powertools/logger';
import type { SQSRecord } from 'aws-lambda';

export interface Order {
  id: string;
  customer: string;
  lines: { sku: string; quantity: number }[];
}

export const logger: Logger = new Logger({ serviceName: 'orders' });

/** Stands in for a database write. */
export async function storeOrder(order: Order): Promise<void> {
  if (!order.lines?.length) throw new Error(`Order ${order.id} has no lines.`);
  logger.info('Order saved', { orderId: order.id, customer: order.customer, lines: order.lines.length });
}

/** A record handler: returning acknowledges the message, throwing sends it back to the queue. */
export async function saveOrder(record: SQSRecord): Promise<void> {
  await storeOrder(JSON.parse(record.body));
}

/** An order of any size, at about 40 bytes a line. */
export function makeOrder(id: string, lineCount: number): Order {
  const lines = Array.from({ length: lineCount }, (_, index) => ({
    sku: `größe-${String(index).padStart(8, '0')}`,
    quantity: (index % 9) + 1,
  }));
  return { id, customer: 'Café 東京', lines };
}
