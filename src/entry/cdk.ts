export { LargeMessageQueue } from '../cdk/large-message-queue.js';
export type { AddConsumerOptions, GrantOptions, LargeMessageQueueProps } from '../cdk/props.js';
