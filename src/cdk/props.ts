import type { Duration, RemovalPolicy } from 'aws-cdk-lib';
import type { IKey } from 'aws-cdk-lib/aws-kms';
import type { SqsEventSourceProps } from 'aws-cdk-lib/aws-lambda-event-sources';
import type { IBucket } from 'aws-cdk-lib/aws-s3';
import type { IQueue } from 'aws-cdk-lib/aws-sqs';
import { isObject } from '../base/json.js';
import {
  aBoolean,
  anInteger,
  anObject,
  aString,
  listOf,
  matching,
  oneOf,
  type Rule,
  type Rules,
  withMethods,
} from '../base/options.js';

/** Settings of `LargeMessageQueue`. */
export interface LargeMessageQueueProps {
  /** Makes FIFO queues. Default: as `queue` or `queueName` says, and otherwise `false`. */
  readonly fifo?: boolean;
  /** Lets senders to a new FIFO queue leave out `MessageDeduplicationId`. Default `false`. */
  readonly contentBasedDeduplication?: boolean;
  /** The name of a new queue. Default: CloudFormation chooses one. */
  readonly queueName?: string;
  /** How long a new queue keeps a message, or how long an imported one does. Default 4 days, or 14 if imported. */
  readonly retentionPeriod?: Duration;
  /** The same for the dead-letter queue. Default 14 days. */
  readonly deadLetterRetentionPeriod?: Duration;
  /** The visibility timeout of a new queue, or what an imported one has. Default: fitted to the consumers. */
  readonly visibilityTimeout?: Duration;
  /** Receives before SQS moves a message to the dead-letter queue. Default 5. */
  readonly maxReceiveCount?: number;
  /** How many redrives from the dead-letter queue a payload must outlast. Default 1. */
  readonly redrives?: number;
  /** When payloads expire, or when an imported bucket's own rule expires them. Default: computed from retention. */
  readonly payloadExpiration?: Duration;
  /** Confines the grants and the lifecycle rule to keys that start with it. Default: the whole bucket. */
  readonly keyPrefix?: string;
  /** The top-level fields that every sender keeps beside a pointer, so that filters may test them. Default: none. */
  readonly keepFields?: readonly string[];
  /** Encrypts the new queues and bucket, and is included in every grant. Default: SSE-SQS and SSE-S3. */
  readonly encryptionKey?: IKey;
  /** Receives a new bucket's access logs. Default: none are written. */
  readonly serverAccessLogsBucket?: IBucket;
  /** Applies to the new queues and bucket. `DESTROY` empties the bucket too. Default `RETAIN_ON_UPDATE_OR_DELETE`. */
  readonly removalPolicy?: RemovalPolicy;
  /** An existing queue. Default: a new one. */
  readonly queue?: IQueue;
  /** An existing dead-letter queue. Default: the one that `queue` has, and otherwise a new one. */
  readonly deadLetterQueue?: IQueue;
  /** An existing bucket. Default: a new one. */
  readonly bucket?: IBucket;
}

/** Where the objects are that senders give to `s3Object`. */
export interface ObjectSource {
  /** The grant includes its KMS key, if the bucket knows it. */
  readonly bucket: IBucket;
  /** Confines the grant to keys that start with it. Default: the whole bucket. */
  readonly keyPrefix?: string;
}

/** Settings of a grant. */
export interface GrantOptions {
  /**
   * Goes before the name of each variable, for a function that uses two queues. Default: none.
   *
   * A role or an imported function gets no variables.
   */
  readonly environmentPrefix?: string;
  /**
   * Where the objects of `s3Object` are. A sender may read them. A consumer needs this only for `copy: false`, may
   * then read and delete them, and gets `ALLOWED_BUCKETS`. Default: none.
   *
   * Import an encrypted bucket with its `encryptionKey`. `ALLOWED_BUCKETS` is comma-separated, for `allowedBuckets`.
   */
  readonly sources?: readonly ObjectSource[];
}

/** Settings of `addConsumer`: those of CDK's `SqsEventSource`, where partial failures are always on. */
export interface AddConsumerOptions
  extends GrantOptions,
    Omit<SqsEventSourceProps, 'reportBatchItemFailures'> {
  /** The timeout of an imported function, or its execution timeout if it is durable. Default 15 minutes. */
  readonly functionTimeout?: Duration;
}

const aDuration: Rule = withMethods('a Duration', 'toSeconds');
const aQueue: Rule = withMethods('an SQS queue', 'grantConsumeMessages');
const aBucket: Rule = withMethods('an S3 bucket', 'arnForObjects');

/** What `addConsumer` accepts as its function. */
export const aLambdaFunction: Rule = withMethods('a Lambda function', 'addEventSource');

/** What a grant accepts as its grantee. */
export const aGrantee: Rule = {
  expected: 'a function, a role or another IGrantable',
  accepts: (value) => anObject.accepts(value) && 'grantPrincipal' in (value as object),
};

export const PROPS_RULES: Rules<LargeMessageQueueProps> = {
  fifo: aBoolean,
  contentBasedDeduplication: aBoolean,
  queueName: aString,
  retentionPeriod: aDuration,
  deadLetterRetentionPeriod: aDuration,
  visibilityTimeout: aDuration,
  maxReceiveCount: anInteger(1, 1000),
  redrives: anInteger(0, 100),
  payloadExpiration: aDuration,
  // IAM would read these as wildcards and variables, and a token cannot be compared with the bucket's rules.
  keyPrefix: matching(/^[^*?$]*$/, 'plain text without *, ? or $'),
  // Senders get them in one variable.
  keepFields: listOf(matching(/^[^,]+$/, 'the name of a field, without a comma')),
  encryptionKey: withMethods('a KMS key', 'grantDecrypt'),
  serverAccessLogsBucket: aBucket,
  removalPolicy: oneOf(['destroy', 'retain', 'retain-on-update-or-delete']),
  queue: aQueue,
  deadLetterQueue: aQueue,
  bucket: aBucket,
};

/** A misspelt `keyPrefix` would grant the whole bucket. A comma would split an entry of `ALLOWED_BUCKETS`. */
const aSource: Rule = {
  expected: '{ bucket, keyPrefix? }, with an S3 bucket and plain text without *, ?, $ or a comma',
  accepts(value) {
    if (!isObject(value)) return false;
    const { bucket, keyPrefix = '', ...unknown } = value;
    const isPlain = typeof keyPrefix === 'string' && !/[*?$,]/.test(keyPrefix);
    return aBucket.accepts(bucket) && isPlain && Object.keys(unknown).length === 0;
  },
};

export const GRANT_RULES: Rules<GrantOptions> = {
  environmentPrefix: matching(/^[A-Za-z]\w*$/, 'the start of a variable name, such as ORDERS_'),
  sources: listOf(aSource),
};

/** CDK checks the ranges, and its numbers may be tokens. */
const aNumberOrToken: Rule = { expected: 'a number', accepts: (value) => typeof value === 'number' };

export const CONSUMER_RULES: Record<string, Rule> = {
  ...GRANT_RULES,
  functionTimeout: aDuration,
  batchSize: aNumberOrToken,
  maxBatchingWindow: aDuration,
  maxConcurrency: aNumberOrToken,
  enabled: aBoolean,
  filters: listOf(anObject),
  filterEncryption: anObject,
  metricsConfig: anObject,
  provisionedPollerConfig: anObject,
  reportBatchItemFailures: {
    expected: 'left out: without partial failures Lambda deletes the messages that failed',
    accepts: (value) => value === true,
  },
};
