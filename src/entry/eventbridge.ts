export type { SendMiddleware } from '../sending/dispatch.js';
export {
  type EventBridgeMessage,
  EventBridgeProducer,
  type EventBridgeProducerOptions,
} from '../sending/eventbridge-producer.js';
export type { WriteStreamOptions } from '../sending/write-stream.js';
