import type { Readable } from 'node:stream';
import type { PointerFormat } from '../pointer/formats.js';
import type { ReadAccess } from '../store/transport.js';

/** What is known of a record's payload. */
export interface PayloadInfo {
  /** How the pointer was written. */
  format: PointerFormat;
  /** Absent when the payload travelled, compressed, in the message. */
  bucket?: string;
  /** Absent when the payload travelled, compressed, in the message. */
  key?: string;
  /** After decompression. With `lazy`, absent until the payload has been opened or read. */
  sizeBytes?: number;
  /** Whether other subscribers may need it. With `lazy`, it can be absent until the payload has been opened. */
  shared?: boolean;
}

/** A payload whose pointer has been admitted, with the way to its bucket. */
export interface Payload {
  info: PayloadInfo;
  s3: ReadAccess;
  /** Streams a payload that was left in S3. */
  open?: () => Promise<Readable>;
}
