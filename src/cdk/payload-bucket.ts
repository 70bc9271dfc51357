import { Duration, Lazy, RemovalPolicy } from 'aws-cdk-lib';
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

/** Makes the bucket unless one was given, and adds the lifecycle rule where it can touch only payloads. */
export function setUpBucket(scope: Construct, props: LargeMessageQueueProps, days: () => number): IBucket {
  if (props.bucket) refuseUnused(scope, props, ['serverAccessLogsBucket'], 'bucket');
  const bucket = props.bucket ?? newBucket(scope, props);
  if (!takesRules(bucket)) return bucket;

  if (!props.bucket || props.keyPrefix !== undefined) {
    bucket.addLifecycleRule({
      prefix: props.keyPrefix || undefined,
      expiration: props.payloadExpiration ?? Duration.days(Lazy.uncachedNumber({ produce: days })),
      noncurrentVersionExpiration: Duration.days(1),
      abortIncompleteMultipartUploadAfter: Duration.days(1),
    });
  } else if (props.payloadExpiration) {
    refuse(scope, '"payloadExpiration" needs "keyPrefix" here, or it would expire everything in the bucket.');
  }
  return bucket;
}
