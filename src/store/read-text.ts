import { retry } from '../aws/retry.js';
import type { Encoding, S3Location } from '../pointer/pointer.js';
import { type Checksum, checked, checksumIn } from './checksum.js';
import { decodeText } from './decode-text.js';
import { type Chunks, decompress, decompressResponse } from './decompress.js';
import { type DownloadTimeouts, getObject, type OpenObject } from './get-object.js';
import { mayDownloadAgain } from './payload-fault.js';
import type { Transport } from './transport.js';
import { free } from './watch-body.js';

/** More than the longest string, which `Admit` must refuse. Only addresses are reserved for it. */
const MAX_BYTES = 2 ** 29;

/** A whole payload. */
export interface PayloadText {
  text: string;
  sizeBytes: number;
  shared: boolean;
  contentType?: string;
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

/** Downloads and decodes an object. A failed attempt starts over. */
export function downloadText(s3: Transport, location: S3Location, download: Download): Promise<PayloadText> {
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
      const checksum = s3.verifiesChecksums ? undefined : checksumIn(object.headers);
      const payload = await (ContentLength === undefined || encoding || object.gzipped
        ? collect(
            decompressResponse(checked(object.chunks, checksum), object.gzipped, encoding),
            object.gzipped,
            ContentType,
            admit,
          )
        : readWhole(object, ContentLength, admit, checksum));
      return { ...payload, shared: object.shared, contentType: ContentType };
    } finally {
      object.close();
    }
  };
  return retry(attempt, (error) => mayDownloadAgain(error, s3), download.signal);
}

/** Unpacks a payload that travelled in the message itself. */
export function unpackText(
  bytes: Uint8Array,
  encoding: Encoding | undefined,
  admit: Admit,
): Promise<PayloadText> {
  return collect(decompress([Buffer.from(bytes)], encoding), false, 'text/plain; charset=utf-8', admit);
}

/** For a payload whose size is known beforehand. */
async function readWhole(
  object: OpenObject,
  sizeBytes: number,
  admit: Admit,
  checksum: Checksum | undefined,
): Promise<Omit<PayloadText, 'shared'>> {
  admit(sizeBytes, true);
  const bytes = Buffer.allocUnsafeSlow(sizeBytes);
  try {
    await object.drain(bytes);
    // It throws if the download was given up meanwhile.
    admit(sizeBytes, true);
    checksum?.update(bytes);
    checksum?.verify();
    return { text: decodeText(bytes, object.headers.ContentType), sizeBytes };
  } finally {
    free(bytes);
  }
}

/** For a payload that is measured as it comes. With `ownsChunks`, as for zlib's, each is freed once it is copied. */
async function collect(
  chunks: Chunks,
  ownsChunks: boolean,
  contentType: string | undefined,
  admit: Admit,
): Promise<PayloadText> {
  // It grows in place, and its pages go back to the system as it shrinks. Those of a freed buffer may stay with malloc.
  const memory = new ArrayBuffer(0, { maxByteLength: MAX_BYTES });
  let sizeBytes = 0;
  try {
    for await (const chunk of chunks) {
      const start = sizeBytes;
      sizeBytes += chunk.length;
      const isKept = admit(sizeBytes, false);
      memory.resize(isKept ? sizeBytes : 0);
      if (isKept) new Uint8Array(memory).set(chunk, start);
      if (ownsChunks) free(chunk);
    }
    admit(sizeBytes, true);
    return { text: decodeText(Buffer.from(memory, 0, sizeBytes), contentType), sizeBytes, shared: false };
  } finally {
    memory.resize(0);
  }
}
