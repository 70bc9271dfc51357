export { isPublicAddress } from '../webhook/address.js';
export type { WebhookMessage } from '../webhook/message.js';
export { createWebhookHandler } from '../webhook/webhook-handler.js';
export type { WebhookHandlerOptions } from '../webhook/webhook-options.js';
