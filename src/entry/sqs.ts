export type { SendMiddleware } from '../sending/dispatch.js';
export { type LargeMessagePluginOptions, largeMessagePlugin } from '../sending/plugin/plugin.js';
export { type SqsMessage, SqsProducer, type SqsProducerOptions } from '../sending/sqs-producer.js';
export type { WriteStreamOptions } from '../sending/write-stream.js';
