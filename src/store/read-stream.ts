import { MAX_ATTEMPTS, pauseAfter, retry } from '../aws/retry.js';
import { toError } from '../base/errors.js';
import type { Encoding, S3Location } from '../pointer/pointer.js';
import { sleep } from '../time/deadline.js';
import { checked, checksumIn } from './checksum.js';
import { type Chunks, decompressResponse } from './decompress.js';
import { type DownloadTimeouts, getObject, type OpenObject } from './get-object.js';
import { mayDownloadAgain, unavailable } from './payload-fault.js';
import type { Transport } from './transport.js';

/** A payload that is read as it arrives. Aborting the signal that opened it releases its socket. */
export interface PayloadChunks {
  chunks: Chunks;
  /** Unknown for a compressed payload. */
  sizeBytes: number | undefined;
  shared: boolean;
  contentType?: string;
}

/** Opens an object of any size. A download that breaks goes on from the byte where it stopped, under one checksum. */
export async function openChunks(
  s3: Transport,
  { bucket, key }: S3Location,
  declaredEncoding: Encoding | undefined,
  timeouts: DownloadTimeouts,
  signal: AbortSignal,
): Promise<PayloadChunks> {
  const open = (range?: { Range: string; IfMatch: string | undefined }): Promise<OpenObject> =>
    retry(
      () => getObject(s3, { Bucket: bucket, Key: key, ...range }, timeouts, signal),
      (error) => mayDownloadAgain(error, s3),
      signal,
    );

  const first = await open();
  const { ContentLength, ContentType, ETag } = first.headers;

  async function* resuming(): AsyncGenerator<Buffer> {
    let object = first;
    let offset = 0;
    let failuresInARow = 0;
    for (;;) {
      try {
        for await (const chunk of object.chunks) {
          offset += chunk.length;
          failuresInARow = 0;
          yield chunk;
        }
        return;
      } catch (error) {
        // After the last byte, a user's client has found a wrong checksum, and what was handed over cannot be taken back.
        // A slow reader meets it earlier, as the error discards what was buffered.
        const isCorrupt = offset === ContentLength || toError(error).message.startsWith('Checksum mismatch');
        if (signal.aborted || isCorrupt || ++failuresInARow === MAX_ATTEMPTS) throw error;
      } finally {
        object.close();
      }
      await sleep(pauseAfter(failuresInARow), signal);
      object = await open({ Range: `bytes=${offset}-`, IfMatch: ETag });
      if (object.headers.ETag !== ETag || !object.headers.ContentRange?.startsWith(`bytes ${offset}-`)) {
        object.close();
        throw unavailable('changed, or could not be resumed, while it was being read.');
      }
    }
  }

  return {
    chunks: decompressResponse(
      checked(resuming(), checksumIn(first.headers)),
      first.gzipped,
      declaredEncoding,
    ),
    sizeBytes: declaredEncoding || first.gzipped ? undefined : ContentLength,
    shared: first.shared,
    contentType: ContentType,
  };
}
