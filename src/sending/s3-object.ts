import { ConfigurationError } from '../base/errors.js';
import { isText } from '../base/json.js';
import {
  aBoolean,
  aString,
  BUCKET_NAME,
  checkOptions,
  matching,
  type Rules,
  required,
} from '../base/options.js';
import type { Pointer, S3Location } from '../pointer/pointer.js';

/** The argument of `s3Object`. */
export interface S3ObjectOptions {
  /** A bucket's name, or an access point's ARN. */
  bucket: string;
  /** As it is stored. The keys in S3's event notifications are URL-encoded, so decode those. */
  key: string;
  /** Default: the current version. */
  versionId?: string;
  /** `false` makes the pointer name the object itself, which its reader then **deletes**. Default `true`. */
  copy?: boolean;
}

/** A symbol, so that JSON from outside can never pass for one. It is registered, as the value may come from the other build. */
const BRAND: unique symbol = Symbol.for('sqs-large-message.s3-object');

/** What the pointer of a received payload said, and the pointer of its copy must say too. */
type Packing = Pick<Pointer, 'encoding' | 'text'>;

/** A body that is already in S3. Only `s3Object` makes one. */
export interface S3Object extends Readonly<S3ObjectOptions> {
  readonly [BRAND]: Packing;
}

/**
 * A `body` that is already in S3. S3 copies it into the producer's bucket, so none of its bytes pass through the
 * sender, and the original is never touched.
 *
 * On a FIFO queue or topic, a message without a deduplication id gets one from the object's bucket, key, version and
 * ETag, and from its own fields.
 */
export function s3Object(options: S3ObjectOptions): S3Object {
  checkOptions('s3Object', options, {
    bucket: required(matching(BUCKET_NAME, 'a bucket name, without s3:// or a prefix')),
    key: required({ expected: 'a well-formed key', accepts: (key) => isText(key) && key.isWellFormed() }),
    versionId: aString,
    copy: aBoolean,
  } satisfies Rules<S3ObjectOptions>);
  const { bucket, key, versionId, copy = true } = options;
  if (!copy && versionId) {
    throw new ConfigurationError(
      's3Object: a pointer cannot name a version, so "versionId" needs a copy. Leave out copy: false.',
    );
  }
  return { bucket, key, ...(versionId && { versionId }), copy, [BRAND]: {} };
}

/** A received payload, as a body. */
export function receivedObject(location: S3Location, { encoding, text }: Packing): S3Object {
  return { ...location, copy: true, [BRAND]: { encoding, text } };
}

export function isS3Object(value: unknown): value is S3Object {
  return typeof value === 'object' && value !== null && BRAND in value;
}

export function packingOf(object: S3Object): Packing {
  return object[BRAND];
}
