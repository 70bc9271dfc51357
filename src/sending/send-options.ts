import type { PutObjectCommandInput, S3Client } from '@aws-sdk/client-s3';
import type { SendMessageCommandInput } from '@aws-sdk/client-sqs';
import type { StandardSchemaV1 } from '@standard-schema/spec';
import { ConfigurationError } from '../base/errors.js';
import { isObject } from '../base/json.js';
import {
  aBoolean,
  aClient,
  aCount,
  aDurationMs,
  anInteger,
  aString,
  BUCKET_NAME,
  listOf,
  matching,
  oneOf,
  type Rules,
} from '../base/options.js';
import { aSchema } from '../base/schema.js';
import { aLogger, createLog, type LargeMessageLogger } from '../telemetry/logging.js';
import { type MetricsTarget, someMetrics } from '../telemetry/metrics-target.js';
import { aKeyPrefix } from './key-prefix.js';
import { MAX_MESSAGE_BYTES } from './sizing.js';

const OWN_PUT_FIELDS = ['Bucket', 'Key', 'Body', 'ContentType', 'ContentEncoding', 'ContentLength'] as const;

export const UPLOAD_TIMEOUT_MS = 120_000;

/** A message as the plugin shows it to `keyPrefix`: the SDK's input, with `MessageBody` also as `body`. */
export interface PluginMessage extends SendMessageCommandInput {
  body: string;
}

/** Options of everything that offloads. */
export interface OffloadOptions<Message = PluginMessage> {
  /** Where payloads go. Without it, a message that needs S3 fails. */
  bucket?: string;
  /**
   * Put in front of each key's random id, with no separator added. A function gives it for each message. Default:
   * none.
   *
   * A function is called once for a message that needs S3, after middleware. Keep its results under the prefix that
   * your permissions and lifecycle rule cover.
   */
  keyPrefix?: string | ((message: Message) => string);
  /**
   * Offload above this size, or a little below the service's limit. Default: SQS 1 MiB, others 252 KiB.
   *
   * 252 KiB lets an event fit a topic once it is in its envelope. Raise it for a topic with a raised limit.
   */
  thresholdBytes?: number;
  /** Offload every message. Default `false`. */
  alwaysOffload?: boolean;
  /**
   * Gzip a message that is too large, and offload it only if it still is. Only this library reads it. Default `false`.
   *
   * It does not apply to an `s3Object`.
   */
  compress?: boolean;
  /** How the pointer is written. Default `'aws'`. */
  format?: 'aws' | 'aws-legacy' | 'sns-sqs-big-payload';
  /** `false` leaves out the attribute `SQSLargePayloadSize`, which frees a place for a trace. Default `true`. */
  legacyMarker?: boolean;
  /** Top-level JSON fields to copy beside the pointer, for body filters. Only this library reads it. Default: none. */
  keepFields?: readonly string[];
  /** KMS, tags, storage class and the like, passed to S3 as given. */
  putObjectOptions?: Omit<PutObjectCommandInput, (typeof OWN_PUT_FIELDS)[number]>;
  /** Time for one attempt at one request to S3, which carries up to 8 MiB. A copy has it for each 512 MiB. Default 120,000. */
  uploadTimeoutMs?: number;
  /** Default: a client from the environment, made in Lambda's init phase or else on first need. */
  s3Client?: S3Client;
  /** Default: a Powertools Logger, loaded in Lambda's init phase or else on first use. */
  logger?: LargeMessageLogger;
  /** A Powertools `Metrics`, to which the library adds its own. You publish them. Default: none. */
  metrics?: MetricsTarget;
}

/** Options that all producers share. */
export interface ProducerOptions<Message = { body: unknown }, Body = unknown>
  extends OffloadOptions<Message> {
  /**
   * A Standard Schema that each body must pass before anything is stored. The body is sent as it was given. Default:
   * none.
   *
   * Its defaults and transforms are not applied. It checks what middleware passes on, and a stream is refused.
   */
  schema?: StandardSchemaV1<Body, unknown> | StandardSchemaV1<unknown, NoInfer<Body>>;
  /** Requests at once, and uploads at once, for each batch or stream, and for all sends that linger. Default 16. */
  concurrency?: number;
  /**
   * `send` calls within this time share requests. `0` joins those of one turn of the event loop. Default: each has its
   * own.
   *
   * The calls go by `SendMessageBatch` or `PublishBatch`, which is what a mock sees. A tracer that sees only the SDK's
   * request gives all its messages one caller's trace. `sendBatch` and streams ignore it.
   */
  lingerMs?: number;
  /**
   * Time for one attempt at a send. Default 30,000.
   *
   * It covers a wait behind other users of your client, such as a consumer's long polls, so give that enough sockets.
   */
  requestTimeoutMs?: number;
  /**
   * Put up to ten messages of one FIFO group in a request. It is much faster, but one that fails can be
   * overtaken by later ones of its request. Default `false`.
   */
  batchWithinGroups?: boolean;
  /** With a `bucket`, load the S3 client during Lambda's init phase. `false` waits for the first upload. Default `true` inside Lambda. */
  preload?: boolean;
}

export const OFFLOAD_RULES: Rules<OffloadOptions> = {
  bucket: matching(BUCKET_NAME, 'a bucket name, without s3:// or a prefix'),
  keyPrefix: aKeyPrefix,
  thresholdBytes: anInteger(0, MAX_MESSAGE_BYTES),
  alwaysOffload: aBoolean,
  compress: aBoolean,
  format: oneOf(['aws', 'aws-legacy', 'sns-sqs-big-payload']),
  legacyMarker: aBoolean,
  keepFields: listOf(aString),
  putObjectOptions: {
    expected: `an object without ${OWN_PUT_FIELDS.join(', ')}`,
    accepts: (value) => isObject(value) && OWN_PUT_FIELDS.every((name) => !(name in value)),
  },
  uploadTimeoutMs: aDurationMs,
  s3Client: aClient,
  logger: aLogger,
  metrics: someMetrics,
};

export const PRODUCER_RULES: Rules<ProducerOptions> = {
  ...OFFLOAD_RULES,
  schema: aSchema,
  concurrency: aCount,
  lingerMs: anInteger(0, 60_000),
  requestTimeoutMs: aDurationMs,
  batchWithinGroups: aBoolean,
  preload: aBoolean,
};

/** Refuses options that are each right, but cannot work together. Warns of those that would fail only later. */
export function checkCombination(owner: string, options: OffloadOptions<never>): void {
  if (options.alwaysOffload && !options.bucket) {
    throw new ConfigurationError(`${owner}: option "alwaysOffload" needs option "bucket".`);
  }
  if (options.legacyMarker === false && options.format === 'aws-legacy') {
    throw new ConfigurationError(
      `${owner}: format 'aws-legacy' has no other marker than the one that legacyMarker: false leaves out.`,
    );
  }
  const ownFormatOption = (['compress', 'keepFields'] as const).find((name) => options[name]);
  if (ownFormatOption && (options.format ?? 'aws') !== 'aws') {
    throw new ConfigurationError(
      `${owner}: readers of format '${options.format}' cannot read what option "${ownFormatOption}" writes. Leave one out.`,
    );
  }
  for (const warning of warningsAbout(options))
    void createLog(options.logger)('warn', `${owner}: ${warning}`);
}

function* warningsAbout(options: OffloadOptions<never>): Generator<string> {
  if ('bucket' in options && options.bucket === undefined) {
    yield 'option "bucket" is undefined, so every message that needs S3 will fail. Check the variable that it comes from, or leave the option out.';
  }
  const { SSECustomerAlgorithm, StorageClass } = options.putObjectOptions ?? {};
  if (SSECustomerAlgorithm) {
    yield 'readers do not send customer-provided keys (SSE-C), so they cannot read these payloads. Use SSE-KMS or SSE-S3.';
  }
  if (StorageClass === 'GLACIER' || StorageClass === 'DEEP_ARCHIVE') {
    yield `payloads in storage class ${StorageClass} are archived, and cannot be read until they are restored.`;
  }
}
