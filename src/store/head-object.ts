import { isTransient, statusOf } from '../aws/failure.js';
import { retry } from '../aws/retry.js';
import type { S3Location } from '../pointer/pointer.js';
import { withTimeLimit } from '../time/deadline.js';
import { PayloadFault } from './payload-fault.js';
import { SHARED_METADATA, type Transport } from './transport.js';

const TIME_LIMIT_MS = 10_000;

/** What S3 says of an object without sending it. Times are in milliseconds since 1970. */
export interface ObjectFacts {
  storedBytes: number | undefined;
  writtenAt: number | undefined;
  /** When a lifecycle rule will expire it, if S3 says. */
  expiresAt: number | undefined;
  /** It is marked as a payload that several subscribers may need. */
  shared: boolean;
  contentType: string | undefined;
  /** The ARN of its key under SSE-KMS. */
  kmsKey: string | undefined;
}

/** Asks whether an object exists, and how it was stored. With `owner`, S3 denies a bucket of any other account. */
export async function headObject(
  s3: Transport,
  { bucket, key }: S3Location,
  signal: AbortSignal,
  owner?: string,
): Promise<ObjectFacts> {
  const send = (abortSignal: AbortSignal) =>
    s3.send('HeadObject', { Bucket: bucket, Key: key, ExpectedBucketOwner: owner }, abortSignal);
  try {
    const head = await retry(() => withTimeLimit(TIME_LIMIT_MS, send, { signal }), isTransient, signal);
    return {
      storedBytes: head.ContentLength,
      writtenAt: head.LastModified?.getTime(),
      expiresAt: Date.parse(/expiry-date="([^"]+)"/.exec(head.Expiration ?? '')?.[1] ?? '') || undefined,
      shared: head.Metadata?.[SHARED_METADATA] === 'true',
      contentType: head.ContentType,
      kmsKey: head.ServerSideEncryption === 'aws:kms' ? head.SSEKMSKeyId : undefined,
    };
  } catch (error) {
    // The answer to a HEAD has no body, so it does not tell a missing key from a missing bucket.
    throw statusOf(error) === 404 ? new PayloadFault('PAYLOAD_MISSING', 'does not exist.', error) : error;
  }
}
