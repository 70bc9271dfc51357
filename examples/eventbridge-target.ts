// The target of an EventBridge rule: `detail` is the order, however large it was.
import type { EventBridgeEvent } from 'aws-lambda';
import { withSqsLargeMessage } from 'sqs-large-message';
import { logger, type Order, storeOrder } from './orders.js';

export const handler = withSqsLargeMessage(
  (event: EventBridgeEvent<'OrderPlaced', Order>): Promise<void> => storeOrder(event.detail),
  { logger },
);
