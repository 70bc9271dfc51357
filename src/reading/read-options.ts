import type { S3Client } from '@aws-sdk/client-s3';
import type { SQSRecord } from 'aws-lambda';
import { Budget } from '../base/budget.js';
import { ConfigurationError } from '../base/errors.js';
import { isObject } from '../base/json.js';
import {
  aBoolean,
  aClient,
  aCount,
  aDurationMs,
  aFunction,
  BUCKET_NAME,
  listOf,
  matching,
  oneOf,
  type Rule,
  type Rules,
} from '../base/options.js';
import type { PayloadInfo } from '../message/payload.js';
import { TOOLKIT, toolkit } from '../pointer/formats/toolkit.js';
import { FORMATS, type PointerFormat } from '../pointer/formats.js';
import type { Formats } from '../pointer/recognise.js';
import type { ReadAccess } from '../store/transport.js';
import { aLogger, createLog, type LargeMessageLogger, type Log } from '../telemetry/logging.js';
import { feedMetrics } from '../telemetry/metrics.js';
import { type MetricsTarget, someMetrics } from '../telemetry/metrics-target.js';
import { sizeLimits } from './limits.js';

/** Options of everything that reads payloads. */
export interface ReadOptions<Source = SQSRecord> {
  /** Delete the payloads of records that succeeded. Default `true`. */
  deletePayloads?: boolean;
  /**
   * Also delete payloads that other SNS or EventBridge subscribers may need. Default `false`.
   *
   * Set it only where no other queue gets the pointer, from a topic, a bus or your own code.
   */
  deleteSharedPayloads?: boolean;
  /** `'drop'` acknowledges and logs a record whose object S3 reports as `NoSuchKey`. Default `'fail'`. */
  onMissingPayload?: 'fail' | 'drop';
  /** Entries of `bucket` or `bucket/prefix`, where an access point's ARN can be the bucket. Other pointers fail with no S3 call. Default: any bucket. */
  allowedBuckets?: readonly string[];
  /** The pointer formats to recognise. Default: all that need no `payloadStores`. */
  formats?: readonly PointerFormat[];
  /** The bucket of each message-queue-toolkit store, by its name. Adds that format to `formats`. Default: none. */
  payloadStores?: Readonly<Record<string, string>>;
  /** Hand over the message and attributes inside an SNS envelope, small or large. Default `false`. */
  unwrapSns?: boolean;
  /**
   * Leave the pointer in the record, for the handler to stream with `openPayload`. A function decides for each record
   * that has a pointer, before S3 is asked, so its `info` has no `contentType`. Default `false`.
   *
   * The function is called once for each delivery, with a copy of the record. If it throws or returns a promise, that
   * record is withheld. A record that stays in S3 takes nothing of `maxBatchBytes`.
   */
  lazy?: boolean | ((info: PayloadInfo, record: Source) => boolean);
  /** The largest payload, after decompression. Default: a quarter of the function's memory above 64 MiB, else 256 MiB. */
  maxPayloadBytes?: number;
  /**
   * Payload bytes held at once. Default: a third of the function's memory above 64 MiB. For a part of a batch it is a
   * third of that above 128 MiB, and at least 8 MiB. Outside Lambda it is up to 512 MiB, by the container's memory.
   *
   * A consumer's default is lower, and the members of a group share one budget unless they set their own.
   */
  maxBatchBytes?: number;
  /** Time for downloads, with retries and without waits for memory or a socket. Default: half of the time that is left, else 120,000. */
  downloadTimeoutMs?: number;
  /** Retry a download when S3 sends nothing for this long. Default 5,000, or less near a deadline. */
  stallTimeoutMs?: number;
  /** Send a second request when S3 has not begun to answer the first after this long. Default 300. */
  hedgeAfterMs?: number;
  /** Default: a client from the environment, made in Lambda's init phase or else on first need. */
  s3Client?: S3Client;
  /**
   * Default: a Powertools Logger, loaded in Lambda's init phase or else on first use.
   *
   * Anything with `warn` and `error` will do. Success logs nothing.
   */
  logger?: LargeMessageLogger;
  /**
   * A Powertools `Metrics`, to which the library adds its own. You publish them. Default: none.
   *
   * Each is added as one sum for an invocation or a receive, so use the statistic `Sum`. Where entry points are
   * stacked, give it to the outermost.
   */
  metrics?: MetricsTarget;
  /** Log the message and causes of what your code throws. `false` logs only its name and stack. Default `true`. */
  logErrorMessages?: boolean;
  /**
   * Called with the error and the record for each that fails or is dropped, and awaited for up to a second. What it throws is logged.
   *
   * It also hears of records that the handler failed. A `batchItemFailures` entry names no cause, so the error then
   * says only that. The record may still hold its pointer, which `openPayload` streams.
   */
  onError?(error: Error, record: Source): unknown;
}

const aBucket: Rule = matching(BUCKET_NAME, "a bucket's name");
const someStores: Rule = {
  expected: "an object with a bucket's name for each of one or more stores, such as { s3: 'my-payloads' }",
  accepts: (value) => isObject(value) && listOf(aBucket).accepts(Object.values(value)),
};

export const READ_RULES: Rules<ReadOptions> = {
  deletePayloads: aBoolean,
  deleteSharedPayloads: aBoolean,
  onMissingPayload: oneOf(['fail', 'drop']),
  allowedBuckets: listOf(
    matching(/^([\w.-]+|arn:[\w.:-]+)(\/.*)?$/s, '"bucket" or "bucket/prefix", without s3:// or wildcards'),
  ),
  formats: listOf(oneOf([...FORMATS.map(({ name }) => name), TOOLKIT])),
  payloadStores: someStores,
  unwrapSns: aBoolean,
  lazy: {
    expected: 'true or false, or a function',
    accepts: (value) => /boolean|function/.test(typeof value),
  },
  maxPayloadBytes: aCount,
  maxBatchBytes: aCount,
  downloadTimeoutMs: aDurationMs,
  stallTimeoutMs: aDurationMs,
  hedgeAfterMs: aDurationMs,
  s3Client: aClient,
  logger: aLogger,
  metrics: someMetrics,
  logErrorMessages: aBoolean,
  onError: aFunction,
};

/** The function that `lazy` can be. */
export interface LazyChoice {
  predicate(info: PayloadInfo, record: never): unknown;
  /** By message. It is asked once, so that planning and reading agree. */
  answers: WeakMap<object, boolean | Error>;
}

/** Checked reading options with their defaults. Limits that depend on the invocation may be absent. */
export interface ReadSettings {
  deletePayloads: boolean;
  deleteSharedPayloads: boolean;
  dropMissing: boolean;
  allowedBuckets: readonly string[] | undefined;
  formats: Formats;
  unwrapSns: boolean;
  /** Whether any payload may stay in S3. `isLazy` answers for one record. */
  lazy: boolean;
  lazyChoice: LazyChoice | undefined;
  maxPayloadBytes: number | undefined;
  maxBatchBytes: number | undefined;
  downloadTimeoutMs: number | undefined;
  stallTimeoutMs: number;
  hedgeAfterMs: number;
  /** For messages that a host receives itself. */
  sharedBudget: Budget;
  s3: ReadAccess;
  log: Log;
  metrics: MetricsTarget | undefined;
  logErrorMessages: boolean;
  onError: ((error: Error, record: never) => unknown) | undefined;
}

export function readSettings(options: ReadOptions<never>, s3: ReadAccess): ReadSettings {
  const { lazy } = options;
  return {
    deletePayloads: options.deletePayloads ?? true,
    deleteSharedPayloads: options.deleteSharedPayloads ?? false,
    dropMissing: options.onMissingPayload === 'drop',
    allowedBuckets: options.allowedBuckets?.slice(),
    formats: enabledFormats(options),
    unwrapSns: options.unwrapSns ?? false,
    lazy: Boolean(lazy),
    lazyChoice: typeof lazy === 'function' ? { predicate: lazy, answers: new WeakMap() } : undefined,
    maxPayloadBytes: options.maxPayloadBytes,
    maxBatchBytes: options.maxBatchBytes,
    downloadTimeoutMs: options.downloadTimeoutMs,
    stallTimeoutMs: options.stallTimeoutMs ?? 5000,
    hedgeAfterMs: options.hedgeAfterMs ?? 300,
    sharedBudget: new Budget(sizeLimits(options).batchBytes),
    s3,
    log: createLog(options.logger),
    metrics: feedMetrics(options.metrics),
    logErrorMessages: options.logErrorMessages ?? true,
    onError: options.onError,
  };
}

function enabledFormats({ formats, payloadStores }: ReadOptions<never>): Formats {
  const chosen = formats ? FORMATS.filter(({ name }) => formats.includes(name)) : FORMATS;
  if (payloadStores) return [...chosen, toolkit(payloadStores)];
  if (!formats?.includes(TOOLKIT)) return chosen;
  throw new ConfigurationError(`Option "formats" has '${TOOLKIT}', which needs option "payloadStores".`);
}
