import type { S3Client } from '@aws-sdk/client-s3';
import { processWide } from '../base/process-wide.js';

/** Holds the client that tests have put in the place of every default S3 client of the process, if any. */
export function defaultS3(): { replacement?: S3Client | undefined } {
  return processWide('default-s3.1', () => ({}));
}
