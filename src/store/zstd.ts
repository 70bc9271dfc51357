import type { Transform } from 'node:stream';
import { nodeZlib } from '../runtime/loading.js';
import { notValid, type PayloadFault, undecodable } from './payload-fault.js';

const FRAME_MAGIC = 0xfd2fb528;
const RLE_BLOCK = 1;

/** Looked up at each use, as a named import would fail on a Node without zstd. */
export function createZstdDecompress(options: { chunkSize: number }): Transform {
  const { createZstdDecompress: create } = nodeZlib() as {
    createZstdDecompress?(options: object): Transform;
  };
  if (create) return create(options);
  throw undecodable(
    `is compressed with zstd, which Node ${process.versions.node} cannot read. Use Node 22.15, 23.8 or later.`,
  );
}

/**
 * Passes the bytes on, and throws unless they are one whole zstd frame (RFC 8878). Node can give a part of the payload
 * with no error: for a frame that was cut short, and for several frames, which message-queue-toolkit never writes.
 */
export async function* oneZstdFrame(
  chunks: AsyncIterable<Buffer> | Iterable<Buffer>,
): AsyncGenerator<Buffer> {
  const steps = frameSteps();
  let step = steps.next().value;
  let rest: Buffer = Buffer.alloc(0);
  // Node ends its output as soon as it has a frame, so each chunk waits until what follows it has been checked.
  let held: Buffer | undefined;
  for await (const chunk of chunks) {
    rest = rest.length > 0 ? Buffer.concat([rest, chunk]) : chunk;
    for (;;) {
      const skipped = Math.min(step.skip, rest.length);
      step.skip -= skipped;
      rest = rest.subarray(skipped);
      if (step.read === 0 && rest.length > 0) throw notZstd('more follows its first frame');
      if (step.read === 0 || rest.length < step.read) break;
      const field = rest.readUIntLE(0, step.read);
      rest = rest.subarray(step.read);
      step = steps.next(field).value;
    }
    if (chunk.length === 0) continue;
    if (held) yield held;
    held = chunk;
  }
  if (!held || step.read > 0 || step.skip > 0) throw notZstd('it is cut short');
  yield held;
}

/** Bytes to pass over, and then the length of a number to read, which is 0 at the frame's end. */
interface Step {
  skip: number;
  read: number;
}

function* frameSteps(): Generator<Step, Step, number> {
  if ((yield { skip: 0, read: 4 }) !== FRAME_MAGIC) throw notZstd('it does not start with a frame');
  const descriptor = yield { skip: 0, read: 1 };
  let skip = headerBytes(descriptor);
  for (let isLast = false; !isLast; ) {
    const block = yield { skip, read: 3 };
    isLast = (block & 1) === 1;
    skip = ((block >> 1) & 3) === RLE_BLOCK ? 1 : block >> 3;
  }
  const checksumBytes = descriptor & 4 ? 4 : 0;
  return { skip: skip + checksumBytes, read: 0 };
}

/** The length of a frame's header after its descriptor. */
function headerBytes(descriptor: number): number {
  const singleSegment = (descriptor >> 5) & 1;
  const window = 1 - singleSegment;
  const dictionaryId = [0, 1, 2, 4][descriptor & 3] as number;
  const contentSize = [singleSegment, 2, 4, 8][descriptor >> 6] as number;
  return window + dictionaryId + contentSize;
}

function notZstd(reason: string): PayloadFault {
  return notValid('zstd', reason);
}
