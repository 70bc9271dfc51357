export { type LargeMessagePluginOptions, largeMessagePlugin } from '../plugin/plugin.js';
export type { SendOptions } from '../sending/abort.js';
export type { SendMiddleware } from '../sending/send-run.js';
export { type SqsMessage, SqsProducer, type SqsProducerOptions } from '../sending/sqs-producer.js';
export type { WriteStreamOptions } from '../sending/write-stream.js';
