import type { Readable } from 'node:stream';
import type { PointerFormat } from '../pointer/formats.js';
import type { Found } from '../pointer/recognise.js';
import type { ReadAccess } from '../store/transport.js';

/** What is known of a record's payload. */
export interface PayloadInfo {
  /** How the pointer was written. */
  format: PointerFormat;
  /** Absent when the payload travelled, compressed, in the message. */
  bucket?: string;
  /** Absent when the payload travelled, compressed, in the message. */
  key?: string;
  /**
   * After decompression. With `lazy`, absent until the payload has been opened or read. A `lazy` function gets the size
   * that the message's marker attribute states, if it has one.
   */
  sizeBytes?: number;
  /** Whether other subscribers may need it. With `lazy`, it can be absent until the payload has been opened. */
  shared?: boolean;
  /** The object's `Content-Type`. Absent until the payload has been opened or read, and when it travelled in the message. */
  contentType?: string;
}

/** What is known before S3 has been asked. */
export function infoFromPointer({ format, pointer, sns, busEvent }: Found, source: string): PayloadInfo {
  const fannedOut = source !== 'sqs' || sns || busEvent || pointer.shared;
  return { format, ...pointer.location, ...(fannedOut && { shared: true }) };
}

/** A payload whose pointer has been admitted, with the way to its bucket. */
export interface Payload {
  info: PayloadInfo;
  s3: ReadAccess;
  /** Streams a payload that was left in S3. */
  open?: () => Promise<Readable>;
}
