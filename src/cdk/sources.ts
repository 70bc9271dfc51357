import type { IGrantable } from 'aws-cdk-lib/aws-iam';
import { grantOnBucket, grantOnKey } from './grants.js';
import type { ObjectSource } from './props.js';

/** A copy of a version needs the second action. A sender may never delete the user's own object. */
export const COPY: string[] = ['s3:GetObject', 's3:GetObjectVersion'];

/** Grants actions on the objects that `s3Object` can name. Without the listing, S3 answers 403 for a missing one. */
export function grantOnSources(
  grantee: IGrantable,
  sources: readonly ObjectSource[],
  actions: string[],
): void {
  for (const { bucket, keyPrefix = '' } of sources) {
    grantOnBucket(grantee, bucket, actions, bucket.arnForObjects(`${keyPrefix}*`));
    grantOnBucket(grantee, bucket, ['s3:ListBucket'], bucket.bucketArn);
    if (bucket.encryptionKey) grantOnKey(grantee, bucket.encryptionKey, ['kms:Decrypt']);
  }
}

/** The places as entries of a reader's `allowedBuckets`, in one variable. */
export function allowedBucketsOf(places: readonly ObjectSource[]): string {
  return places
    .map(({ bucket, keyPrefix }) => (keyPrefix ? `${bucket.bucketName}/${keyPrefix}` : bucket.bucketName))
    .join(',');
}
