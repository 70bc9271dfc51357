import type { S3Location } from '../pointer/pointer.js';
import { headObject } from './head-object.js';
import { type Operations, SHARED_METADATA, type Transport } from './transport.js';

/** How an object was stored. */
export interface ObjectTraits {
  /** It is marked as a payload that several subscribers may need. */
  shared: boolean;
  contentType: string | undefined;
  /** The ARN of its key under SSE-KMS. */
  kmsKey: string | undefined;
}

/** Fails as `headObject` does. With `owner`, S3 denies access to a bucket of any other account. */
export async function askObjectTraits(
  s3: Transport,
  location: S3Location,
  owner: string | undefined,
  signal: AbortSignal,
): Promise<ObjectTraits> {
  let head: Operations['HeadObject']['output'] | undefined;
  const send: Transport['send'] = async (name, input, abortSignal) => {
    const output = await s3.send(name, { ...input, ExpectedBucketOwner: owner }, abortSignal);
    head = output;
    return output;
  };
  await headObject({ ...s3, send }, location, signal);
  return {
    shared: head?.Metadata?.[SHARED_METADATA] === 'true',
    contentType: head?.ContentType,
    kmsKey: head?.ServerSideEncryption === 'aws:kms' ? head.SSEKMSKeyId : undefined,
  };
}
