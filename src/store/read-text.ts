import { retry } from '../base/retry.js';
import type { Encoding, S3Location } from '../pointer/pointer.js';
import { decodeText } from './decode-text.js';
import { type Chunks, decompress, decompressResponse } from './decompress.js';
import { type DownloadTimeouts, getObject } from './get-object.js';
import { mayDownloadAgain } from './payload-fault.js';
import type { S3Connection } from './s3-access.js';

/** Below this, the garbage collector frees a buffer more cheaply, and off the main thread. */
const RELEASE_FROM_BYTES = 8 * 1024 * 1024;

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
      const chunks = decompressResponse(object.chunks, object.gzipped, download.encoding);
      const payload = await collect(
        chunks,
        download.encoding || object.gzipped ? undefined : ContentLength,
        ContentType,
        download.admit,
      );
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
  return collect(decompress([Buffer.from(bytes)], encoding), undefined, 'text/plain; charset=utf-8', admit);
}

async function collect(
  chunks: Chunks,
  length: number | undefined,
  contentType: string | undefined,
  admit: Admit,
): Promise<PayloadText> {
  if (length !== undefined) admit(length, true);
  const whole = length === undefined ? undefined : Buffer.allocUnsafeSlow(length);
  const pieces: Buffer[] = [];
  let sizeBytes = 0;
  for await (const chunk of chunks) {
    if (whole) {
      chunk.copy(whole, sizeBytes);
    } else if (admit(sizeBytes + chunk.length, false)) {
      pieces.push(chunk);
    } else {
      pieces.length = 0;
    }
    sizeBytes += chunk.length;
  }
  admit(sizeBytes, true);
  const text = decodeText(whole ?? Buffer.concat(pieces.splice(0)), contentType);
  if (whole && sizeBytes >= RELEASE_FROM_BYTES) release(whole);
  return { text, sizeBytes, shared: false };
}

/** Frees the bytes now, before the handler needs the memory. Node 20 has no way to, and waits for a collection. */
function release({ buffer }: Buffer): void {
  (buffer as { transfer?(length: number): unknown }).transfer?.(0);
}
