import { hasOnly, isObject } from '../../base/json.js';
import { type Candidate, type Format, type Pointer, pointerTo, type S3Location } from '../pointer.js';

export const SIZE_MARKER = 'ExtendedPayloadSize';
export const LEGACY_SIZE_MARKER = 'SQSLargePayloadSize';
export const AWS_MARKERS: readonly string[] = [SIZE_MARKER, LEGACY_SIZE_MARKER];

export const CLASS_NAME = 'software.amazon.payloadoffloading.PayloadS3Pointer';
const LEGACY_CLASS_NAME = 'com.amazon.sqs.javamessaging.MessageS3Pointer';

function readArray({ json, marked }: Candidate, accepts: (name: string) => boolean): Pointer | undefined {
  if (!Array.isArray(json) || json.length !== 2) return undefined;
  const [className, fields]: unknown[] = json;
  if (typeof className !== 'string' || !accepts(className) || !isObject(fields)) return undefined;
  if (!marked && !hasOnly(fields, ['s3BucketName', 's3Key'])) return undefined;
  return pointerTo(fields.s3BucketName, fields.s3Key);
}

/** The array of AWS's extended clients. Go's lets users choose the class name, so a marker admits any. */
export const aws: Format<'aws'> = {
  name: 'aws',
  markers: AWS_MARKERS,
  hint: 'PayloadS3Pointer',
  read: (candidate) =>
    readArray(candidate, (name) => name === CLASS_NAME || (candidate.marked && name !== LEGACY_CLASS_NAME)),
};

/** The same array under the class name of the Java client 1.0. */
export const awsLegacy: Format<'aws-legacy'> = {
  name: 'aws-legacy',
  markers: AWS_MARKERS,
  hint: 'MessageS3Pointer',
  read: (candidate) => readArray(candidate, (name) => name === LEGACY_CLASS_NAME),
};

/** Compact on purpose: Powertools for Java 1.x compares the start of the body letter by letter. */
export function writeAwsPointer({ bucket, key }: S3Location, legacy: boolean): string {
  return JSON.stringify([legacy ? LEGACY_CLASS_NAME : CLASS_NAME, { s3BucketName: bucket, s3Key: key }]);
}
