export type { SendMiddleware } from '../sending/dispatch.js';
export { type SnsMessage, SnsProducer, type SnsProducerOptions } from '../sending/sns-producer.js';
export type { WriteStreamOptions } from '../sending/write-stream.js';
