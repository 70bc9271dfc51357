import { isUtf8 } from 'node:buffer';
import { createHash } from 'node:crypto';
import { pipeline, Readable } from 'node:stream';
import { createGzip } from 'node:zlib';
import { kmsAdvice } from '../aws/kms.js';
import { describeError } from '../base/errors.js';
import { SendError } from '../base/request-errors.js';
import { type S3Location, uriOf } from '../pointer/pointer.js';
import type { Chunks } from '../store/decompress.js';
import type { S3Access } from '../store/s3-access.js';
import { adviceFor } from '../store/s3-advice.js';
import { SHARED_METADATA } from '../store/transport.js';
import { type Target as ObjectTarget, type UploadOptions, upload } from '../store/upload.js';
import { untilAborted } from './abort.js';
import { type Body, chunksOf } from './body.js';
import { copyPayload, findSource, identityOf, inheritFrom } from './copy-payload.js';
import type { Target } from './destination.js';
import type { Draft } from './draft.js';
import type { OffloadOptions } from './send-options.js';
import { destroyIfRead } from './stream-body.js';

const SAMPLE_BYTES = 4096;

/** What was learnt of a body while it was uploaded. */
export interface Uploaded {
  sizeBytes: number;
  /** For FIFO only. */
  sha256: string | undefined;
}

/** Puts a message's body at `location`: by a copy where S3 has it already, and otherwise by an upload. */
export async function storePayload(
  s3: S3Access,
  location: S3Location,
  { body, fields, given: { contentType }, origin }: Draft,
  { compress = false, putObjectOptions }: OffloadOptions<never>,
  { service, fifo }: Target,
  options: UploadOptions,
): Promise<Uploaded> {
  const target = {
    ...putObjectOptions,
    Bucket: location.bucket,
    Key: location.key,
    ContentType: contentType,
    ...(service !== 'SQS' && { Metadata: { ...putObjectOptions?.Metadata, [SHARED_METADATA]: 'true' } }),
  };
  if (body.kind === 'object') {
    const source = await findSource(s3, body.object, options);
    await copyPayload(s3, source, target, options);
    return { sizeBytes: source.sizeBytes, sha256: fifo ? identityOf(source, fields) : undefined };
  }
  if (body.kind === 'text' && body.sizeBytes === origin?.sizeBytes) {
    const inherited = await inheritFrom(s3, origin, body.text, compress, options);
    target.ContentType ??= inherited.contentType;
    if (inherited.source) {
      await copyPayload(s3, inherited.source, target, options);
      const sha256 = fifo ? createHash('sha256').update(body.text).digest('hex') : undefined;
      return { sizeBytes: body.sizeBytes, sha256 };
    }
  }
  return uploadPayload(s3, target, body, { compress, fifo }, options);
}

async function uploadPayload(
  s3: S3Access,
  target: ObjectTarget & { Bucket: string; Key: string },
  body: Exclude<Body, { kind: 'object' }>,
  { compress, fifo }: { compress: boolean; fifo: boolean },
  options: UploadOptions,
): Promise<Uploaded> {
  const source = chunksOf(body);
  // A stream may never give its next chunk.
  const next = async (): Promise<Buffer | undefined> =>
    (await untilAborted(options.signal, () => source.next())).value ?? undefined;
  const hash = fifo ? createHash('sha256') : undefined;
  let sizeBytes = 0;
  async function* measured(head: Buffer[]): AsyncGenerator<Buffer> {
    try {
      for (let chunk = head.shift(); chunk; chunk = head.shift() ?? (await next())) {
        sizeBytes += chunk.length;
        hash?.update(chunk);
        yield chunk;
      }
    } finally {
      // After an abort a read may be pending, which this would wait for.
      if (!options.signal?.aborted) await source.return();
    }
  }

  try {
    const head = await readHead(next);
    const headers = {
      ContentType:
        target.ContentType ?? (startsAsText(head) ? 'text/plain; charset=utf-8' : 'application/octet-stream'),
      ...(compress && { ContentEncoding: 'gzip' }),
    };
    const chunks = compress ? gzipped(measured(head)) : measured(head);
    await upload(await s3.connect(), { ...target, ...headers }, chunks, options);
    return { sizeBytes, sha256: hash?.digest('hex') };
  } catch (error) {
    // Not awaited: it would wait for a read that may be pending.
    source.return().catch(() => {});
    if (body.kind === 'stream' && options.signal?.aborted) destroyIfRead(body.stream);
    if (error instanceof SendError) throw error;
    const location = { bucket: target.Bucket, key: target.Key };
    throw new SendError(
      'UPLOAD_FAILED',
      `The payload could not be stored at ${uriOf(location)} (${describeError(error)}), so the message was not sent.${adviceFor(error)}${kmsAdvice(error, 'send', 'bucket')}`,
      { cause: error },
    );
  }
}

async function readHead(next: () => Promise<Buffer | undefined>): Promise<Buffer[]> {
  const head: Buffer[] = [];
  for (let size = 0; size < SAMPLE_BYTES; ) {
    const value = await next();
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
