import type { CompletedPart, HeadObjectCommandOutput } from '@aws-sdk/client-s3';
import { statusOf } from '../aws/failure.js';
import { mapConcurrently } from '../base/concurrent.js';
import type { S3Location } from '../pointer/pointer.js';
import type { S3Connection } from './s3-access.js';
import {
  checksumAlgorithmFor,
  completedPart,
  inSession,
  MAX_PARTS,
  type Session,
  type Target,
  type UploadOptions,
} from './upload.js';
import { type RequestLimits, UploadRequests } from './upload-requests.js';

/** The most that CopyObject takes. */
const MAX_COPY_BYTES = 5 * 1024 ** 3;
/** The least size of a part. A request gets its time limit once for each of these that it copies. */
const STEP_BYTES = 512 * 1024 ** 2;
const PARTS_AT_ONCE = 8;

/** An object to copy. */
export interface SourceLocation extends S3Location {
  versionId?: string | undefined;
}

/** That object, as S3 has just described it. */
export interface Source extends SourceLocation {
  sizeBytes: number;
  headers: HeadObjectCommandOutput;
}

/** Asks S3 about an object. Its checksum takes further permissions if the object has a KMS key. */
export async function describeSource(
  s3: S3Connection,
  { bucket, key, versionId }: SourceLocation,
  limits: RequestLimits,
  withChecksum = false,
): Promise<Source> {
  const ChecksumMode = withChecksum ? 'ENABLED' : undefined;
  const headers = await new UploadRequests(s3, { bucket, key }, limits).send(
    () => new s3.api.HeadObjectCommand({ Bucket: bucket, Key: key, VersionId: versionId, ChecksumMode }),
  );
  // A mock that was not told of this command answers with nothing.
  if (headers?.ContentLength === undefined) throw new Error('the answer to HeadObject has no ContentLength');
  return { bucket, key, versionId, sizeBytes: headers.ContentLength, headers };
}

/** Has S3 copy an object to a key that nobody else writes to. The copy has the headers, metadata and tags of `target` only. */
export async function copy(
  s3: S3Connection,
  source: Source,
  target: Target,
  options: UploadOptions,
): Promise<void> {
  const { sizeBytes } = source;
  const isWhole = sizeBytes <= MAX_COPY_BYTES;
  const partBytes = isWhole ? sizeBytes : Math.max(STEP_BYTES, Math.ceil(sizeBytes / MAX_PARTS));
  const timeLimitMs = options.timeLimitMs * Math.max(1, Math.ceil(partBytes / STEP_BYTES));
  const location = { bucket: target.Bucket ?? '', key: target.Key ?? '' };
  const requests = new UploadRequests(s3, location, { ...options, timeLimitMs });
  try {
    if (isWhole) await copyWhole(s3, source, target, requests);
    else
      await inSession(s3, target, requests, (session) => copyParts(s3, source, session, partBytes, requests));
  } catch (error) {
    if (requests.mayHaveStored) await options.remove();
    throw error;
  }
}

async function copyWhole(
  s3: S3Connection,
  source: Source,
  target: Target,
  requests: UploadRequests,
): Promise<void> {
  const input = {
    ...target,
    ...pinned(source),
    ChecksumAlgorithm: await checksumAlgorithmFor(s3, target),
    MetadataDirective: 'REPLACE',
    TaggingDirective: 'REPLACE',
  } as const;
  await requests.sendLast(
    () => new s3.api.CopyObjectCommand({ ...input }),
    source.sizeBytes,
    (output) => checkFinished(output, output?.CopyObjectResult),
  );
}

async function copyParts(
  { api }: S3Connection,
  source: Source,
  session: Session,
  partBytes: number,
  requests: UploadRequests,
): Promise<{ parts: CompletedPart[]; sizeBytes: number }> {
  const { sizeBytes } = source;
  const starts = Array.from({ length: Math.ceil(sizeBytes / partBytes) }, (_, index) => index * partBytes);
  const parts: CompletedPart[] = [];
  const errors: unknown[] = [];
  // It waits for the parts that are under way, which would outlast the abort of the upload.
  await mapConcurrently(starts, PARTS_AT_ONCE, async (start, index) => {
    if (errors.length > 0) return;
    const CopySourceRange = `bytes=${start}-${Math.min(start + partBytes, sizeBytes) - 1}`;
    const input = { ...session, ...pinned(source), PartNumber: index + 1, CopySourceRange };
    try {
      const { CopyPartResult = {} } = await requests.send(
        () => new api.UploadPartCopyCommand({ ...input }),
        (output) => checkFinished(output, output.CopyPartResult),
      );
      parts[index] = completedPart(session, input.PartNumber, CopyPartResult);
    } catch (error) {
      errors.push(error);
    }
  });
  if (errors.length > 0) throw errors[0];
  return { parts, sizeBytes };
}

/** Names the source, and only the content that was described. To name its version unasked would take a further permission. */
function pinned({ bucket, key, versionId, headers }: Source): {
  CopySource: string;
  CopySourceIfMatch?: string;
} {
  const path = key.split('/').map(encodeURIComponent).join('/');
  const query = versionId ? `?versionId=${encodeURIComponent(versionId)}` : '';
  return {
    CopySource: `${bucket}${bucket.startsWith('arn:') ? '/object' : ''}/${path}${query}`,
    CopySourceIfMatch: headers.ETag,
  };
}

/** S3 answers 200 before it copies. The SDK finds an error in what follows, but not that nothing followed. */
function checkFinished(output: unknown, result: { ETag?: string | undefined } | undefined): void {
  if (statusOf(output) && !result?.ETag) throw new Error("S3's answer ended before the copy was confirmed");
}
