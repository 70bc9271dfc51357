// A function subscribed to a topic. The payload stays in S3, because other subscribers may need it.
import type { SNSEvent } from 'aws-lambda';
import { withSqsLargeMessage } from 'sqs-large-message';
import { logger, storeOrder } from './orders.js';

async function onOrders(event: SNSEvent): Promise<void> {
  for (const { Sns } of event.Records) await storeOrder(JSON.parse(Sns.Message));
}

export const handler = withSqsLargeMessage(onOrders, { logger });
