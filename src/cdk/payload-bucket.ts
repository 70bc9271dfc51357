import { Duration, Lazy, RemovalPolicy, Token } from 'aws-cdk-lib';
import { BlockPublicAccess, Bucket, BucketEncryption, type IBucket } from 'aws-cdk-lib/aws-s3';
import type { Construct } from 'constructs';
import type { LargeMessageQueueProps } from './props.js';
import { refuse, refuseUnused } from './refusal.js';

function newBucket(scope: Construct, props: LargeMessageQueueProps): Bucket {
  return new Bucket(scope, 'Bucket', {
    blockPublicAccess: BlockPublicAccess.BLOCK_ALL,
    enforceSSL: true,
    encryption: props.encryptionKey ? BucketEncryption.KMS : BucketEncryption.S3_MANAGED,
    encryptionKey: props.encryptionKey,
    bucketKeyEnabled: props.encryptionKey ? true : undefined,
    serverAccessLogsBucket: props.serverAccessLogsBucket,
    removalPolicy: props.removalPolicy ?? RemovalPolicy.RETAIN_ON_UPDATE_OR_DELETE,
    autoDeleteObjects: props.removalPolicy === RemovalPolicy.DESTROY,
  });
}

const takesRules = (bucket: IBucket): bucket is Bucket => 'addLifecycleRule' in bucket;

/** The days for which each construct of a rule wants its payloads kept. They are read at synthesis. */
type WantedDays = (() => number)[];

/** The rules added here, by bucket and prefix. Of two rules for one prefix, S3 would follow the shorter. */
const addedRules = new WeakMap<Bucket, Map<string, WantedDays>>();

function addRule(bucket: Bucket, prefix: string, wanted: WantedDays): void {
  const longest = (): number => {
    const all = wanted.map((days) => days());
    return all.find((days) => Token.isUnresolved(days)) ?? Math.max(...all);
  };
  bucket.addLifecycleRule({
    prefix: prefix || undefined,
    expiration: Duration.days(Lazy.uncachedNumber({ produce: longest })),
    noncurrentVersionExpiration: Duration.days(1),
    abortIncompleteMultipartUploadAfter: Duration.days(1),
  });
  addedRules.set(bucket, new Map(addedRules.get(bucket)).set(prefix, wanted));
}

/**
 * Makes the bucket unless one was given. Shares the lifecycle rule of another construct with the same prefix, or
 * adds one where it can touch only payloads.
 */
export function setUpBucket(scope: Construct, props: LargeMessageQueueProps, days: () => number): IBucket {
  if (props.bucket) refuseUnused(scope, props, ['serverAccessLogsBucket'], 'bucket');
  const bucket = props.bucket ?? newBucket(scope, props);
  if (!takesRules(bucket)) return bucket;

  const prefix = props.keyPrefix ?? '';
  const stated = props.payloadExpiration?.toDays();
  const wantedDays = (): number => stated ?? days();
  const shared = addedRules.get(bucket)?.get(prefix);
  if (shared) {
    shared.push(wantedDays);
  } else if (!props.bucket || props.keyPrefix !== undefined) {
    addRule(bucket, prefix, [wantedDays]);
  } else if (props.payloadExpiration) {
    refuse(scope, '"payloadExpiration" needs "keyPrefix" here, or it would expire everything in the bucket.');
  }
  return bucket;
}
