export { LargeMessageQueue } from '../cdk/large-message-queue.js';
export type { AddConsumerOptions, GrantOptions, LargeMessageQueueProps, ObjectSource } from '../cdk/props.js';
