export type { SendOptions } from '../sending/abort.js';
export {
  type EventBridgeMessage,
  EventBridgeProducer,
  type EventBridgeProducerOptions,
} from '../sending/eventbridge-producer.js';
export type { SendMiddleware } from '../sending/send-run.js';
export type { WriteStreamOptions } from '../sending/write-stream.js';
