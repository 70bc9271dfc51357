export type { SendOptions } from '../sending/abort.js';
export type { SendMiddleware } from '../sending/send-run.js';
export { type SnsMessage, SnsProducer, type SnsProducerOptions } from '../sending/sns-producer.js';
export type { WriteStreamOptions } from '../sending/write-stream.js';
