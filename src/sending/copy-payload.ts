import { createHash } from 'node:crypto';
import { statusOf } from '../aws/failure.js';
import { kmsAdvice } from '../aws/kms.js';
import { describeError, tryReading } from '../base/errors.js';
import { SendError } from '../base/request-errors.js';
import { type S3Location, uriOf } from '../pointer/pointer.js';
import { md5OfText } from '../runtime/md5.js';
import { checksumIn } from '../store/checksum.js';
import { copy, describeSource, type Source, type SourceLocation } from '../store/copy.js';
import type { S3Access } from '../store/s3-access.js';
import { adviceFor } from '../store/s3-advice.js';
import type { Target, UploadOptions } from '../store/upload.js';
import type { RequestLimits } from '../store/upload-requests.js';
import { EMPTY, namesOtherCharset } from './body.js';
import type { Fields } from './destination.js';
import type { Origin } from './draft.js';
import { invalidMessage } from './results.js';

const NOT_SENT = 'so the message was not sent.';

/** What S3 says of the object that is a message's body. Throws unless it can be sent. */
export async function findSource(
  s3: S3Access,
  object: SourceLocation,
  limits: RequestLimits,
): Promise<Source> {
  let source: Source;
  try {
    source = await describeSource(await s3.connect(), object, limits);
  } catch (error) {
    const reason = `The object ${nameOf(object)} ${whyNotFound(error, object)}`;
    throw new SendError('UPLOAD_FAILED', reason, { cause: error });
  }
  if (source.sizeBytes === 0) throw invalidMessage(`The object ${nameOf(object)} has no bytes. ${EMPTY}`);
  return source;
}

/** The answer to a HEAD has no body, so only its status tells. */
function whyNotFound(error: unknown, { versionId }: SourceLocation): string {
  const status = statusOf(error);
  if (status === 404) return `or its bucket does not exist, ${NOT_SENT}`;
  if (status !== 403)
    return `could not be looked up (${describeError(error)}), ${NOT_SENT}${adviceFor(error)}`;
  return `is missing or access is denied, ${NOT_SENT} The sender needs s3:GetObject${versionId ? 'Version' : ''} on it. Without s3:ListBucket S3 answers 403 for a missing key.`;
}

/** Has S3 copy a payload, with the source's type and encoding unless `target` has a type. */
export async function copyPayload(
  s3: S3Access,
  source: Source,
  target: Target,
  options: UploadOptions,
): Promise<void> {
  const { ContentType, ContentEncoding } = source.headers;
  try {
    const headers = { ContentType: target.ContentType ?? ContentType, ContentEncoding };
    await copy(await s3.connect(), source, { ...target, ...headers }, options);
  } catch (error) {
    const location = { bucket: target.Bucket, key: target.Key } as S3Location;
    const advice = COPY_ADVICE[statusOf(error) ?? 0] ?? adviceFor(error);
    throw new SendError(
      'UPLOAD_FAILED',
      `The object ${nameOf(source)} could not be copied to ${uriOf(location)} (${describeError(error)}), ${NOT_SENT}${advice}${kmsAdvice(error, 'send', 'bucket')}`,
      { cause: error },
    );
  }
}

const COPY_ADVICE: Record<number, string> = {
  403: " The sender needs s3:PutObject on the copy, and kms:Decrypt on the source's KMS key if it has one.",
  412: ' The object was replaced while it was being copied.',
};

/** What the object from which a forwarded body was read can give to the new payload. */
export interface Inheritance {
  /** Set if it holds exactly what would be uploaded. */
  source?: Source;
  contentType?: string | undefined;
}

/** Compares a forwarded text with the object that it was read from. Never rejects, as the text can still be uploaded. */
export async function inheritFrom(
  s3: S3Access,
  origin: Origin,
  text: string,
  compress: boolean,
  limits: RequestLimits,
): Promise<Inheritance> {
  const source = await s3
    .connect()
    .then((connection) => describeSource(connection, origin.location, limits, true))
    .catch(() => undefined);
  if (!source) return {};
  const { ContentType, ContentEncoding } = source.headers;
  if (namesOtherCharset(ContentType)) return {};
  // S3 knows only the packed bytes, so there the digest that the reader gave the record must do.
  const isSame = compress
    ? ContentEncoding === 'gzip' && hasMd5(text, origin.md5())
    : !ContentEncoding && holds(source, Buffer.from(text));
  return { ...(isSame && { source }), contentType: ContentType };
}

function holds({ sizeBytes, headers }: Source, bytes: Buffer): boolean {
  if (sizeBytes !== bytes.length) return false;
  const checksum = checksumIn(headers);
  if (!checksum) return hasMd5(bytes, headers.ETag?.replaceAll('"', ''));
  checksum.update(bytes);
  return tryReading(() => checksum.verify() === undefined) ?? false;
}

/** A host without MD5 makes empty digests. */
function hasMd5(content: string | Buffer, digest: unknown): boolean {
  return Boolean(digest) && md5OfText(content) === digest;
}

/** Stands for the SHA-256 of a body that the sender never sees. One document may go out for several purposes. */
export function identityOf({ bucket, key, versionId, headers }: Source, fields: Fields): string {
  return createHash('sha256')
    .update(JSON.stringify([bucket, key, versionId, headers.ETag, fields]))
    .digest('hex');
}

function nameOf(object: SourceLocation): string {
  return uriOf(object) + (object.versionId ? ` (version ${object.versionId})` : '');
}
