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
const MAX_PARTS = 10_000;

type Target = Omit<PutObjectCommandInput, 'Body'>;
type Session = Target & Pick<CompleteMultipartUploadCommandInput, 'UploadId' | 'ChecksumType'>;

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
    if (first && !first.last) return await uploadParts(s3, target, first.bytes, parts, requests, options);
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
  s3: S3Connection,
  target: Target,
  first: Buffer,
  rest: AsyncIterable<Part>,
  requests: UploadRequests,
  { maxParts = () => PARTS_AT_ONCE }: UploadOptions,
): Promise<void> {
  const { api } = s3;
  const session = await startSession(s3, target, requests);
  const started: Promise<CompletedPart>[] = [];
  let sizeBytes = 0;
  /** Resolves when there is room for the next part. */
  const start = async (Body: Buffer): Promise<void> => {
    const PartNumber = started.length + 1;
    if (PartNumber > MAX_PARTS) throw new RangeError(`the body is over ${MAX_PARTS * PART_BYTES} bytes`);
    sizeBytes += Body.length;
    const checksum = `Checksum${session.ChecksumAlgorithm}` as 'ChecksumCRC32';
    const part = requests
      .send(() => new api.UploadPartCommand({ ...session, PartNumber, Body }))
      .then((output) => ({ PartNumber, ETag: output.ETag, [checksum]: output[checksum] }));
    // A failure is seen when the part is awaited, which may be later.
    part.catch(() => {});
    started.push(part);
    const atOnce = Math.max(1, Math.min(PARTS_AT_ONCE, maxParts()));
    await Promise.all(started.slice(-PARTS_AT_ONCE, Math.max(0, started.length - atOnce + 1)));
  };

  try {
    await start(first);
    for await (const { bytes } of rest) await start(bytes);
    const input = { ...session, MultipartUpload: { Parts: await Promise.all(started) } };
    await requests.sendLast(() => new api.CompleteMultipartUploadCommand({ ...input }), sizeBytes);
  } catch (error) {
    await Promise.allSettled(started);
    // If this fails too, the bucket's lifecycle rule removes the parts.
    await requests.cleanUp(new api.AbortMultipartUploadCommand(session));
    throw error;
  }
}

/** Starts an upload in parts. It asks for a checksum of the whole object, as readers cannot check a composite one. */
async function startSession(
  { client, api }: S3Connection,
  target: Target,
  requests: UploadRequests,
): Promise<Session> {
  // S3 wants to be told at the start which checksum the SDK is going to add to each part.
  const addsChecksum = (await client.config?.requestChecksumCalculation?.()) === 'WHEN_SUPPORTED';
  const ChecksumAlgorithm = target.ChecksumAlgorithm ?? (addsChecksum ? 'CRC32' : undefined);
  const start = async (ChecksumType?: 'FULL_OBJECT'): Promise<Session> => {
    const input = { ...target, ChecksumAlgorithm, ChecksumType };
    const { UploadId } = await requests.send(() => new api.CreateMultipartUploadCommand({ ...input }));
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
