import type {
  CompletedPart,
  CompleteMultipartUploadCommandInput,
  PutObjectCommandInput,
} from '@aws-sdk/client-s3';
import { statusOf } from '../aws/failure.js';
import type { Chunks } from './decompress.js';
import type { S3Connection } from './s3-access.js';
import { type RequestLimits, UploadRequests } from './upload-requests.js';

/** The size of each part, and the most that goes in a single request. */
export const PART_BYTES = 8 * 1024 * 1024;
const PARTS_AT_ONCE = 3;
export const MAX_PARTS = 10_000;

/** Where an object goes, and its headers. */
export type Target = Omit<PutObjectCommandInput, 'Body'>;
/** An upload in parts that has been started. */
export type Session = Target & Pick<CompleteMultipartUploadCommandInput, 'UploadId' | 'ChecksumType'>;

/** What bounds an upload, and what follows its failure. */
export interface UploadOptions extends RequestLimits {
  /** How many parts there is memory for now. Default: as many as are of use. */
  maxParts?: () => number;
  /** Removes the object, which a failed upload may have stored. Must not reject. */
  remove(): Promise<void>;
}

/**
 * Stores an object under a key that nobody else writes to, in parts if it is larger than one. Each request carries a
 * buffer, as the SDK cannot repeat one that carries a stream.
 */
export async function upload(
  s3: S3Connection,
  target: Target,
  chunks: Chunks,
  options: UploadOptions,
): Promise<void> {
  const requests = new UploadRequests(s3, { bucket: target.Bucket ?? '', key: target.Key ?? '' }, options);
  const parts = inParts(chunks);
  try {
    const { value: first } = await parts.next();
    if (first && !first.last) {
      return await inSession(s3, target, requests, (session) =>
        uploadParts(s3, session, first.bytes, parts, requests, options),
      );
    }
    const input = { ...target, Body: first?.bytes };
    await requests.sendLast(() => new s3.api.PutObjectCommand({ ...input }), first?.bytes.length ?? 0);
  } catch (error) {
    if (requests.mayHaveStored) await options.remove();
    throw error;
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
  { api }: S3Connection,
  session: Session,
  first: Buffer,
  rest: AsyncIterable<Part>,
  requests: UploadRequests,
  { maxParts = () => PARTS_AT_ONCE }: UploadOptions,
): Promise<{ parts: CompletedPart[]; sizeBytes: number }> {
  const started: Promise<CompletedPart>[] = [];
  let sizeBytes = 0;
  /** Resolves when there is room for the next part. */
  const start = async (Body: Buffer): Promise<void> => {
    const PartNumber = started.length + 1;
    if (PartNumber > MAX_PARTS) throw new RangeError(`the body is over ${MAX_PARTS * PART_BYTES} bytes`);
    sizeBytes += Body.length;
    const part = requests
      .send(() => new api.UploadPartCommand({ ...session, PartNumber, Body }))
      .then((output) => completedPart(session, PartNumber, output));
    // A failure is seen when the part is awaited, which may be later.
    part.catch(() => {});
    started.push(part);
    const atOnce = Math.max(1, Math.min(PARTS_AT_ONCE, maxParts()));
    await Promise.all(started.slice(-PARTS_AT_ONCE, Math.max(0, started.length - atOnce + 1)));
  };

  try {
    await start(first);
    for await (const { bytes } of rest) await start(bytes);
    return { parts: await Promise.all(started), sizeBytes };
  } catch (error) {
    await Promise.allSettled(started);
    throw error;
  }
}

/** A part as the last request lists it. */
export function completedPart(session: Session, PartNumber: number, output: CompletedPart): CompletedPart {
  const checksum = `Checksum${session.ChecksumAlgorithm}` as 'ChecksumCRC32';
  return { PartNumber, ETag: output.ETag, [checksum]: output[checksum] };
}

/** Makes an object of the parts that `sendParts` stores, or aborts the upload. No part may be under way when that rejects. */
export async function inSession(
  s3: S3Connection,
  target: Target,
  requests: UploadRequests,
  sendParts: (session: Session) => Promise<{ parts: CompletedPart[]; sizeBytes: number }>,
): Promise<void> {
  const { api } = s3;
  const session = await startSession(s3, target, requests);
  try {
    const { parts, sizeBytes } = await sendParts(session);
    const input = { ...session, MultipartUpload: { Parts: parts } };
    await requests.sendLast(() => new api.CompleteMultipartUploadCommand({ ...input }), sizeBytes);
  } catch (error) {
    // If this fails too, the bucket's lifecycle rule removes the parts.
    await requests.cleanUp(new api.AbortMultipartUploadCommand(session));
    throw error;
  }
}

/** The checksum that the SDK adds to a request's bytes. S3 must be told it where a request has none. */
export async function checksumAlgorithmFor(
  { client }: S3Connection,
  target: Target,
): Promise<Target['ChecksumAlgorithm']> {
  const addsChecksum = (await client.config?.requestChecksumCalculation?.()) === 'WHEN_SUPPORTED';
  return target.ChecksumAlgorithm ?? (addsChecksum ? 'CRC32' : undefined);
}

/** Starts an upload in parts. It asks for a checksum of the whole object, as readers cannot check a composite one. */
async function startSession(s3: S3Connection, target: Target, requests: UploadRequests): Promise<Session> {
  const ChecksumAlgorithm = await checksumAlgorithmFor(s3, target);
  const start = async (ChecksumType?: 'FULL_OBJECT'): Promise<Session> => {
    const input = { ...target, ChecksumAlgorithm, ChecksumType };
    const { UploadId } = await requests.send(() => new s3.api.CreateMultipartUploadCommand({ ...input }));
    return { ...input, UploadId };
  };
  // Only CRCs can be combined into one for the whole.
  if (!ChecksumAlgorithm?.startsWith('CRC')) return start();
  return start('FULL_OBJECT').catch((error: unknown) => {
    // Some other stores have only composite checksums.
    if (statusOf(error) === 400 || statusOf(error) === 501) return start();
    throw error;
  });
}
