import { retry } from '../aws/retry.js';
import type { Encoding, S3Location } from '../pointer/pointer.js';
import { decodeText } from './decode-text.js';
import { type Chunks, decompress, decompressResponse } from './decompress.js';
import { type DownloadTimeouts, getObject, type OpenObject } from './get-object.js';
import { mayDownloadAgain } from './payload-fault.js';
import type { S3Connection } from './s3-access.js';

/**
 * A payload of this size is copied as it arrives, so that it is not in memory three times at the end. Smaller ones are
 * joined when they are whole, one after another, and so share the same pages of memory.
 */
const COPY_AT_ONCE_BYTES = 4 * 1024 * 1024;

/** A whole payload. */
export interface PayloadText {
  text: string;
  sizeBytes: number;
  shared: boolean;
}

/**
 * Called before a payload grows to `bytes`, with `exact` if that is its final size. Throws to refuse it. After
 * `false` the payload is only measured, and must be refused at its final size.
 */
export type Admit = (bytes: number, exact: boolean) => boolean;

interface Download extends DownloadTimeouts {
  encoding: Encoding | undefined;
  admit: Admit;
  signal: AbortSignal;
}

/** Downloads and decodes an object. A failed attempt starts over, so that the SDK's checksum covers it all. */
export function downloadText(
  s3: S3Connection,
  location: S3Location,
  download: Download,
): Promise<PayloadText> {
  const attempt = async (): Promise<PayloadText> => {
    const object = await getObject(
      s3,
      { Bucket: location.bucket, Key: location.key },
      download,
      download.signal,
    );
    try {
      const { ContentLength, ContentType } = object.headers;
      const { encoding, admit } = download;
      const payload = await (ContentLength === undefined || encoding || object.gzipped
        ? collect(decompressResponse(object.chunks, object.gzipped, encoding), ContentType, admit)
        : readWhole(object, ContentLength, admit));
      return { ...payload, shared: object.shared };
    } finally {
      object.close();
    }
  };
  return retry(attempt, mayDownloadAgain, download.signal);
}

/** Unpacks a payload that travelled in the message itself. */
export function unpackText(
  bytes: Uint8Array,
  encoding: Encoding | undefined,
  admit: Admit,
): Promise<PayloadText> {
  return collect(decompress([Buffer.from(bytes)], encoding), 'text/plain; charset=utf-8', admit);
}

/** For a payload whose size is known beforehand. */
async function readWhole(object: OpenObject, sizeBytes: number, admit: Admit): Promise<PayloadText> {
  admit(sizeBytes, true);
  const early = sizeBytes >= COPY_AT_ONCE_BYTES ? Buffer.allocUnsafeSlow(sizeBytes) : undefined;
  const pieces: Buffer[] = [];
  let offset = 0;
  await object.drain(sizeBytes, (chunk) => {
    if (early) offset += chunk.copy(early, offset);
    else pieces.push(chunk);
  });
  // It throws if the download was given up meanwhile.
  admit(sizeBytes, true);
  const bytes = early ?? Buffer.allocUnsafeSlow(sizeBytes);
  for (const piece of pieces.splice(0)) offset += piece.copy(bytes, offset);
  const text = decodeText(bytes, object.headers.ContentType);
  free(bytes);
  return { text, sizeBytes, shared: false };
}

/** Left to V8, the buffers of a batch would bring on a full garbage collection. Node 20 has no way to free one. */
function free({ buffer }: Buffer): void {
  (buffer as { transfer?(length: number): unknown }).transfer?.(0);
}

async function collect(chunks: Chunks, contentType: string | undefined, admit: Admit): Promise<PayloadText> {
  const pieces: Buffer[] = [];
  let sizeBytes = 0;
  for await (const chunk of chunks) {
    sizeBytes += chunk.length;
    if (admit(sizeBytes, false)) pieces.push(chunk);
    else pieces.length = 0;
  }
  admit(sizeBytes, true);
  const text = decodeText(Buffer.concat(pieces.splice(0)), contentType);
  return { text, sizeBytes, shared: false };
}
