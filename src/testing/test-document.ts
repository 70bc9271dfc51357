import { aString, BUCKET_NAME, checkOptions, matching, type Rules, required } from '../base/options.js';
import type { S3Location } from '../pointer/pointer.js';
import type { MemoryObjects } from './memory-objects.js';
import { bodyInMemory, bytesOf, defaultContentType } from './test-message.js';

/** An object that is in S3 before the code under test runs. */
export interface TestDocument {
  /** Any bucket. */
  bucket: string;
  /** An earlier object with this key is replaced. */
  key: string;
  /** A string, a JSON value or bytes. */
  body: unknown;
  /** Default: text or bytes, as a producer stores it. */
  contentType?: string;
  /** The only version that the store then has of it. Default: none. */
  versionId?: string;
}

const RULES: Rules<TestDocument> = {
  bucket: required(matching(BUCKET_NAME, 'the name of a bucket')),
  key: required(aString),
  body: required({ expected: 'a string, a JSON value or bytes', accepts: (value) => value !== undefined }),
  contentType: aString,
  versionId: aString,
};

export function putDocument(
  objects: MemoryObjects,
  document: TestDocument,
): S3Location & { versionId?: string } {
  checkOptions('put', document, RULES);
  const { bucket, key, body, contentType, versionId } = document;
  // No message may be empty, but an object may.
  const isEmpty = body === '' || (ArrayBuffer.isView(body) && body.byteLength === 0);
  const bytes = isEmpty ? Buffer.alloc(0) : bytesOf(bodyInMemory('put: the document', body, contentType));
  objects.put({ bucket, key }, bytes, { ContentType: contentType ?? defaultContentType(bytes) }, versionId);
  return { bucket, key, ...(versionId && { versionId }) };
}
