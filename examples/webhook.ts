// Delivers each message of a queue as a signed webhook.
import { createWebhookHandler } from 'sqs-large-message/webhook';
import { logger } from './orders.js';
import { setting } from './setting.js';

export const handler = createWebhookHandler({
  headerPrefix: 'Orders',
  secret: setting('WEBHOOK_SECRET'),
  maxAttempts: Number(setting('MAX_ATTEMPTS')),
  deadLetterQueueUrl: setting('WEBHOOK_DEAD_LETTER_QUEUE_URL'),
  allowedBuckets: [setting('PAYLOAD_BUCKET')],
  // Only for a subscriber on your own machine.
  allowPrivateAddresses: process.env.ALLOW_PRIVATE_ADDRESSES === 'true',
  logger,
});
