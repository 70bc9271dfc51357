import { type Decorator, decoratorOver } from '../lambda/decorator.js';
import type { SqsLargeMessageOptions as SdkOptions } from '../lambda/lambda-options.js';
import { type MiddlewareFactory, middlewareOver } from '../lambda/middy.js';
import { type Wrapper, wrapperOver } from '../lambda/wrapper.js';
import { lightAccess } from '../store/light/light-access.js';

export {
  ConfigurationError,
  FailedProcessingLargePayloadError,
  LargeMessageError,
  NonRetryableError,
  type PayloadErrorCode,
  RetryLaterError,
  UnfinishedRecordError,
} from '../base/errors.js';
export type { PayloadInfo } from '../message/payload.js';
export { getPayloadInfo, openPayload } from '../reading/payload-access.js';
export type { LargeMessageLogger } from '../telemetry/logging.js';

/** The root entry's options, without a client. */
export interface SqsLargeMessageOptions extends Omit<SdkOptions, 's3Client'> {}

/** The root entry's decorator, which here reaches S3 without the AWS SDK. */
export const SqsLargeMessage: Decorator<SqsLargeMessageOptions> = /* @__PURE__ */ decoratorOver(lightAccess);

/** The root entry's wrapper, which here reaches S3 without the AWS SDK. */
export const withSqsLargeMessage: Wrapper<SqsLargeMessageOptions> = /* @__PURE__ */ wrapperOver(lightAccess);

/** The Middy middleware, which here reaches S3 without the AWS SDK. */
export const sqsLargeMessage: MiddlewareFactory<SqsLargeMessageOptions> =
  /* @__PURE__ */ middlewareOver(lightAccess);
