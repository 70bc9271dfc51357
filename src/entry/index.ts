import { type Decorator, decoratorOver } from '../lambda/decorator.js';
import { type Wrapper, wrapperOver } from '../lambda/wrapper.js';
import { accessThrough } from '../store/s3-access.js';

export {
  ConfigurationError,
  FailedProcessingLargePayloadError,
  LargeMessageError,
  NonRetryableError,
  type PayloadErrorCode,
  RetryLaterError,
  UnfinishedRecordError,
} from '../base/errors.js';
export { QueueError, SendError } from '../base/request-errors.js';
export { type EnrichedMessageOptions, enrichedMessageFromS3 } from '../lambda/enriched-message.js';
export type { SqsLargeMessageOptions } from '../lambda/lambda-options.js';
export type { PayloadInfo } from '../message/payload.js';
export type { PointerFormat } from '../pointer/formats.js';
export { getPayloadInfo, openPayload } from '../reading/payload-access.js';
export { type ReadPayloadOptions, readPayload } from '../reading/read-payload.js';
export { BatchSendError, type SendFailure, type SendResult } from '../sending/results.js';
export { type S3Object, type S3ObjectOptions, s3Object } from '../sending/s3-object.js';
export type { LargeMessageLogger } from '../telemetry/logging.js';

/**
 * Decorates a Lambda handler method, or a method that takes one record, so that it gets payloads in place of
 * pointers. Use it bare or with options, below Powertools' Logger, Tracer and Metrics, and above any other decorator.
 */
export const SqsLargeMessage: Decorator = /* @__PURE__ */ decoratorOver(accessThrough);

/**
 * Wraps a Lambda handler, or a function that takes one record, so that it gets payloads in place of pointers. The
 * result is async, so it does not work under Powertools' synchronous processors.
 *
 * A record that you make for a test needs a `messageId`, as `{ body }` alone is taken for an HTTP request.
 */
export const withSqsLargeMessage: Wrapper = /* @__PURE__ */ wrapperOver(accessThrough);
