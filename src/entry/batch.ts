export {
  type CreateHandlerOptions,
  LargeMessageProcessor,
  type LargeMessageProcessorOptions,
} from '../lambda/processor.js';
export { type Backoff, backoff } from '../processing/backoff.js';
export type { RecordContext, RecordHandler, RecordMiddleware, TypedRecord } from '../processing/handler.js';
export { parseJson } from '../processing/parse.js';
