import type { CompletedPart, PutObjectCommandInput } from '@aws-sdk/client-s3';
import { isTransient } from '../aws/failure.js';
import { retry } from '../aws/retry.js';
import { withTimeLimit } from '../time/deadline.js';
import type { Chunks } from './decompress.js';
import { DELETE_TIME_LIMIT_MS } from './delete-objects.js';
import type { S3Connection } from './s3-access.js';

/** The size of each part, and the most that goes in a single request. */
export const PART_BYTES = 8 * 1024 * 1024;
const PARTS_AT_ONCE = 3;
const MAX_PARTS = 10_000;

type Target = Omit<PutObjectCommandInput, 'Body'>;
type Call = <Output>(request: (options: { abortSignal: AbortSignal }) => Promise<Output>) => Promise<Output>;

/** What bounds an upload. */
export interface UploadLimits {
  /** Time for each attempt at a request. */
  timeLimitMs: number;
  /** How many parts there is memory for now. Default: as many as are of use. */
  maxParts?: () => number;
  signal?: AbortSignal;
}

/**
 * Stores an object, in parts if it is larger than one. Each request carries a buffer, as the SDK cannot
 * repeat one that carries a stream.
 */
export async function upload(
  s3: S3Connection,
  target: Target,
  chunks: Chunks,
  { timeLimitMs, maxParts = () => PARTS_AT_ONCE, signal }: UploadLimits,
): Promise<void> {
  const call: Call = (request) =>
    retry(
      () => withTimeLimit(timeLimitMs, (abortSignal) => request({ abortSignal }), { signal }),
      isTransient,
      signal,
    );
  const parts = inParts(chunks);
  try {
    const { value: first } = await parts.next();
    if (first && !first.last) return await uploadParts(s3, target, first.bytes, parts, call, maxParts);
    const input = { ...target, Body: first?.bytes };
    await call((options) => s3.client.send(new s3.api.PutObjectCommand({ ...input }), options));
  } finally {
    await parts.return();
  }
}

interface Part {
  bytes: Buffer;
  last: boolean;
}

async function* inParts(chunks: Chunks): AsyncGenerator<Part, void> {
  let pieces: Buffer[] = [];
  let size = 0;
  const join = (): Buffer => (pieces.length === 1 ? (pieces[0] as Buffer) : Buffer.concat(pieces));
  for await (const chunk of chunks) {
    for (let offset = 0; offset < chunk.length; ) {
      if (size === PART_BYTES) {
        const bytes = join();
        [pieces, size] = [[], 0];
        yield { bytes, last: false };
      }
      const piece = chunk.subarray(offset, offset + PART_BYTES - size);
      pieces.push(piece);
      size += piece.length;
      offset += piece.length;
    }
  }
  yield { bytes: join(), last: true };
}

async function uploadParts(
  { client, api }: S3Connection,
  target: Target,
  first: Buffer,
  rest: AsyncIterable<Part>,
  call: Call,
  maxParts: () => number,
): Promise<void> {
  // S3 wants to be told at the start which checksum the SDK is going to add to each part.
  const addsChecksum = (await client.config?.requestChecksumCalculation?.()) === 'WHEN_SUPPORTED';
  const ChecksumAlgorithm = target.ChecksumAlgorithm ?? (addsChecksum ? 'CRC32' : undefined);
  const { UploadId } = await call((options) =>
    client.send(new api.CreateMultipartUploadCommand({ ...target, ChecksumAlgorithm }), options),
  );
  const session = { ...target, ChecksumAlgorithm, UploadId };

  const started: Promise<CompletedPart>[] = [];
  /** Resolves when there is room for the next part. */
  const start = async (Body: Buffer): Promise<void> => {
    const PartNumber = started.length + 1;
    if (PartNumber > MAX_PARTS) throw new RangeError(`the body is over ${MAX_PARTS * PART_BYTES} bytes`);
    const checksum = `Checksum${ChecksumAlgorithm}` as 'ChecksumCRC32';
    const part = call((options) =>
      client.send(new api.UploadPartCommand({ ...session, PartNumber, Body }), options),
    ).then((output) => ({ PartNumber, ETag: output.ETag, [checksum]: output[checksum] }));
    // A failure is seen when the part is awaited, which may be later.
    part.catch(() => {});
    started.push(part);
    const atOnce = Math.max(1, Math.min(PARTS_AT_ONCE, maxParts()));
    await Promise.all(started.slice(-PARTS_AT_ONCE, Math.max(0, started.length - atOnce + 1)));
  };

  try {
    await start(first);
    for await (const { bytes } of rest) await start(bytes);
    const MultipartUpload = { Parts: await Promise.all(started) };
    await call((options) =>
      client.send(new api.CompleteMultipartUploadCommand({ ...session, MultipartUpload }), options),
    );
  } catch (error) {
    await Promise.allSettled(started);
    // If this fails too, the bucket's lifecycle rule removes the parts.
    await withTimeLimit(DELETE_TIME_LIMIT_MS, (abortSignal) =>
      client.send(new api.AbortMultipartUploadCommand(session), { abortSignal }),
    ).catch(() => {});
    throw error;
  }
}
