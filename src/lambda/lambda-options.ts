import { aBoolean, aCount, checkOptions, oneOf, type Rules } from '../base/options.js';
import { preloadInLambda } from '../reading/preload.js';
import { DEFAULT_DOWNLOADS } from '../reading/read-batch.js';
import { READ_RULES, type ReadOptions, type ReadSettings, readSettings } from '../reading/read-options.js';
import type { ReadAccess } from '../store/transport.js';
import { type WarnOnce, warnOnceFor } from '../telemetry/logging.js';

/** Options of the decorator, the middleware and the wrapper. */
export interface SqsLargeMessageOptions extends ReadOptions {
  /**
   * Set `false` if the event source mapping lacks `ReportBatchItemFailures`: any unreadable payload then
   * throws before the handler runs. Default `true`.
   */
  reportBatchItemFailures?: boolean;
  /** Throw when no record at all could be read. Default `true`. */
  throwOnFullBatchFailure?: boolean;
  /** Downloads at once. Default 50. */
  concurrency?: number;
  /** Load the S3 client during Lambda's init phase. `false` waits for the first pointer. Default `true` inside Lambda. */
  preload?: boolean;
  /**
   * The function's role in an EventBridge pipe. An enrichment's result passes unchanged, and its payloads stay.
   * Default: a handler that gets a bare array and returns data is taken for an enrichment.
   */
  pipe?: 'enrichment' | 'target';
}

export const LAMBDA_RULES: Rules<SqsLargeMessageOptions> = {
  ...READ_RULES,
  reportBatchItemFailures: aBoolean,
  throwOnFullBatchFailure: aBoolean,
  concurrency: aCount,
  preload: aBoolean,
  pipe: oneOf(['enrichment', 'target']),
};

export interface LambdaSettings extends ReadSettings {
  /** Lambda does not acknowledge messages from `ReceiveMessage`, so their payloads go only on request. */
  deleteReceivedPayloads: boolean;
  reportBatchItemFailures: boolean;
  throwOnFullBatchFailure: boolean;
  concurrency: number;
  pipe: SqsLargeMessageOptions['pipe'];
  warnOnce: WarnOnce;
}

/** An import path's way to S3, given the option `s3Client`. */
export type AccessFor = (client: ReadOptions['s3Client']) => ReadAccess;

export function lambdaSettings(
  owner: string,
  options: SqsLargeMessageOptions = {},
  accessFor: AccessFor,
): LambdaSettings {
  checkOptions(owner, options, LAMBDA_RULES);
  const reading = readSettings(options, accessFor(options.s3Client));
  preloadInLambda(reading, options.preload);
  return {
    ...reading,
    deleteReceivedPayloads: options.deletePayloads === true,
    reportBatchItemFailures: options.reportBatchItemFailures ?? true,
    throwOnFullBatchFailure: options.throwOnFullBatchFailure ?? true,
    concurrency: options.concurrency ?? DEFAULT_DOWNLOADS,
    pipe: options.pipe,
    // By logger, because `enrichedMessageFromS3` makes its settings for each call.
    warnOnce: warnOnceFor(options.logger ?? console, reading.log),
  };
}
