import type { SQSClient } from '@aws-sdk/client-sqs';
import { aClient, aCount, aDurationMs, aFunction, aQueueUrl, type Rules } from '../base/options.js';
import { READ_RULES, type ReadOptions, type ReadSettings, readSettings } from '../reading/read-options.js';
import { accessThrough, type S3Access } from '../store/s3-access.js';
import type { Backoff } from './backoff.js';

/** Options of everything that runs a record handler. */
export interface ProcessingOptions extends ReadOptions {
  /** Handlers at once. Default 10. */
  concurrency?: number;
  /** When a failed record comes back. Default: when its visibility timeout ends. */
  backoff?: Backoff;
  /** Where a `NonRetryableError` sends its message. Default: nowhere, so that it is an ordinary failure. */
  deadLetterQueueUrl?: string;
  /**
   * Fail a record whose fetch, middleware and handler together take longer, and abort its signal. Default: no limit.
   *
   * In a consumer, waiting for a handler, memory, a socket or a lock does not count. With an `eventHandler` it limits
   * the call, and so its whole batch.
   */
  handlerTimeoutMs?: number;
  /** Default: a client for the queue's region, from the environment. */
  sqsClient?: SQSClient;
}

export const PROCESSING_RULES: Rules<ProcessingOptions> = {
  ...READ_RULES,
  concurrency: aCount,
  backoff: { ...aFunction, expected: 'a function, such as backoff.exponential()' },
  deadLetterQueueUrl: aQueueUrl,
  handlerTimeoutMs: aDurationMs,
  sqsClient: aClient,
};

export interface ProcessingSettings extends ReadSettings {
  concurrency: number;
  backoff: Backoff | undefined;
  deadLetterQueueUrl: string | undefined;
  handlerTimeoutMs: number | undefined;
}

export function processingSettings(
  options: ProcessingOptions,
  s3: S3Access = accessThrough(options.s3Client),
): ProcessingSettings {
  const { concurrency = 10, backoff, deadLetterQueueUrl, handlerTimeoutMs } = options;
  return { ...readSettings(options, s3), concurrency, backoff, deadLetterQueueUrl, handlerTimeoutMs };
}
