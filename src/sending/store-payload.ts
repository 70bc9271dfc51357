import { isUtf8 } from 'node:buffer';
import { createHash } from 'node:crypto';
import { pipeline, Readable } from 'node:stream';
import { createGzip } from 'node:zlib';
import { describeError } from '../base/errors.js';
import { SendError } from '../base/request-errors.js';
import { type S3Location, uriOf } from '../pointer/pointer.js';
import type { Chunks } from '../store/decompress.js';
import type { S3Access } from '../store/s3-access.js';
import { adviceFor } from '../store/s3-advice.js';
import { SHARED_METADATA } from '../store/transport.js';
import { type UploadOptions, upload } from '../store/upload.js';
import { type Body, chunksOf } from './body.js';
import type { Target } from './destination.js';
import type { OffloadOptions } from './send-options.js';

const SAMPLE_BYTES = 4096;

/** What was learnt of a body while it was uploaded. */
export interface Uploaded {
  sizeBytes: number;
  /** For FIFO only. */
  sha256: string | undefined;
}

/** Uploads a body, compressed if the options say so. */
export async function storePayload(
  s3: S3Access,
  location: S3Location,
  body: Body,
  { compress, putObjectOptions, uploadTimeoutMs = 120_000 }: OffloadOptions,
  { service, fifo }: Target,
  options: Omit<UploadOptions, 'timeLimitMs'>,
): Promise<Uploaded> {
  const source = chunksOf(body);
  const hash = fifo ? createHash('sha256') : undefined;
  let sizeBytes = 0;
  async function* measured(head: Buffer[]): AsyncGenerator<Buffer> {
    for (const chunks of [head, source]) {
      for await (const chunk of chunks) {
        sizeBytes += chunk.length;
        hash?.update(chunk);
        yield chunk;
      }
    }
  }

  try {
    const head = await readHead(source);
    const target = {
      ...putObjectOptions,
      Bucket: location.bucket,
      Key: location.key,
      ContentType: startsAsText(head) ? 'text/plain; charset=utf-8' : 'application/octet-stream',
      ...(compress && { ContentEncoding: 'gzip' }),
      ...(service !== 'SQS' && { Metadata: { ...putObjectOptions?.Metadata, [SHARED_METADATA]: 'true' } }),
    };
    const chunks = compress ? gzipped(measured(head)) : measured(head);
    await upload(await s3.connect(), target, chunks, { ...options, timeLimitMs: uploadTimeoutMs });
    return { sizeBytes, sha256: hash?.digest('hex') };
  } catch (error) {
    // Not awaited: it would wait for a read that may be pending.
    source.return().catch(() => {});
    if (error instanceof SendError) throw error;
    throw new SendError(
      'UPLOAD_FAILED',
      `The payload could not be stored at ${uriOf(location)} (${describeError(error)}), so the message was not sent.${adviceFor(error)}`,
      { cause: error },
    );
  }
}

async function readHead(source: AsyncGenerator<Buffer, void>): Promise<Buffer[]> {
  const head: Buffer[] = [];
  for (let size = 0; size < SAMPLE_BYTES; ) {
    const { value } = await source.next();
    if (!value) break;
    head.push(value);
    size += value.length;
  }
  return head;
}

function startsAsText(head: Buffer[]): boolean {
  const size = head.reduce((sum, { length }) => sum + length, 0);
  const sample = Buffer.concat(head, Math.min(size, SAMPLE_BYTES));
  // A full sample may end up to three bytes into a character.
  const cuts = size < SAMPLE_BYTES ? [0] : [0, 1, 2, 3];
  return cuts.some((cut) => isUtf8(sample.subarray(0, sample.length - cut)));
}

async function* gzipped(chunks: Chunks): AsyncGenerator<Buffer> {
  // An error in either stream also ends the iteration.
  yield* pipeline(
    Readable.from(chunks, { objectMode: false }),
    createGzip({ chunkSize: 64 * 1024 }),
    () => {},
  );
}
