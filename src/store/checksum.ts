import type { GetObjectCommandOutput } from '@aws-sdk/client-s3';
import { nodeCrypto, nodeZlib } from '../runtime/loading.js';
import { reflectedCrc } from './reflected-crc.js';

interface Digest {
  update(bytes: Buffer): unknown;
  digest(): Buffer;
}

/** The fastest first. */
const DIGESTS = {
  ChecksumCRC32: crc32,
  ChecksumSHA1: () => nodeCrypto().createHash('sha1'),
  ChecksumSHA256: () => nodeCrypto().createHash('sha256'),
  ChecksumCRC32C: reflectedCrc(0x82f63b78n),
  ChecksumCRC64NVME: reflectedCrc(0x9a6c9329ac4bc9b5n),
} satisfies Record<string, () => Digest>;

export type ChecksumField = keyof typeof DIGESTS;
export const CHECKSUM_FIELDS = Object.keys(DIGESTS) as ChecksumField[];

/** Takes all of an object's bytes, in order. */
export interface Checksum {
  update(bytes: Buffer): void;
  /** Throws if they were not the ones that were stored. */
  verify(): void;
}

/** Absent if S3 has told none of the whole object. That of a multipart upload's parts ends in their number. */
export function checksumIn(headers: Pick<GetObjectCommandOutput, ChecksumField>): Checksum | undefined {
  const field = CHECKSUM_FIELDS.find((name) => /^[^-]+$/.test(headers[name] ?? ''));
  if (!field) return undefined;
  const digest: Digest = DIGESTS[field]();
  return {
    update: (bytes) => void digest.update(bytes),
    verify() {
      const found = digest.digest().toString('base64');
      if (found !== headers[field])
        throw new Error(
          `Checksum mismatch: S3 gives ${field} as ${headers[field]}, and the bytes have ${found}`,
        );
    },
  };
}

/** Passes the chunks on, and throws after the last if they do not match. */
export async function* checked(
  chunks: AsyncIterable<Buffer>,
  checksum: Checksum | undefined,
): AsyncGenerator<Buffer> {
  for await (const chunk of chunks) {
    checksum?.update(chunk);
    yield chunk;
  }
  checksum?.verify();
}

export function crc32(): Digest {
  let value = 0;
  return {
    update(bytes) {
      // For an empty buffer with no memory behind it, zlib gives its starting value.
      if (bytes.length > 0) value = nodeZlib().crc32(bytes, value);
    },
    digest: () => Buffer.from(value.toString(16).padStart(8, '0'), 'hex'),
  };
}
