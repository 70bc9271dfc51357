export {
  ConfigurationError,
  FailedProcessingLargePayloadError,
  LargeMessageError,
  NonRetryableError,
  type PayloadErrorCode,
  QueueError,
  RetryLaterError,
  SendError,
  UnfinishedRecordError,
} from '../base/errors.js';
export { SqsLargeMessage } from '../lambda/decorator.js';
export { type EnrichedMessageOptions, enrichedMessageFromS3 } from '../lambda/enriched-message.js';
export type { SqsLargeMessageOptions } from '../lambda/lambda-options.js';
export { withSqsLargeMessage } from '../lambda/wrapper.js';
export type { PayloadInfo } from '../message/payload.js';
export type { PointerFormat } from '../pointer/formats.js';
export { getPayloadInfo, openPayload } from '../reading/payload-access.js';
export { type ReadPayloadOptions, readPayload } from '../reading/read-payload.js';
export { BatchSendError, type SendFailure, type SendResult } from '../sending/results.js';
export type { LargeMessageLogger } from '../telemetry/logging.js';
