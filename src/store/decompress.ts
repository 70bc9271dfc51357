import { pipeline, Readable } from 'node:stream';
import { createBrotliDecompress, createGunzip } from 'node:zlib';
import type { Encoding } from '../pointer/pointer.js';
import { PayloadFault } from './payload-fault.js';

export type Chunks = AsyncIterable<Buffer> | Iterable<Buffer>;

/** Unpacks only as fast as it is read, so that a reader can refuse a payload before it has grown. */
export function decompress(chunks: Chunks, encoding: Encoding | undefined): Chunks {
  return encoding ? inflate(chunks, encoding) : chunks;
}

async function* inflate(chunks: Chunks, encoding: Encoding): AsyncGenerator<Buffer> {
  const options = { chunkSize: 64 * 1024 };
  const source = Readable.from(encoding === 'gzip' ? chunks : fromBase64(chunks), { objectMode: false });
  const inflater = encoding === 'gzip' ? createGunzip(options) : createBrotliDecompress(options);
  try {
    // An error in either stream also ends the iteration, and is handled there.
    yield* pipeline(source, inflater, () => {});
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    if (!/^(Z_|ERR__)/.test(code ?? '')) throw error;
    throw new PayloadFault(
      'PAYLOAD_UNDECODABLE',
      `is not valid ${encoding} (${code}). Check the sender.`,
      error,
    );
  }
}

async function* fromBase64(chunks: Chunks): AsyncGenerator<Buffer> {
  let rest = '';
  for await (const chunk of chunks) {
    const text = rest + chunk.toString('latin1').replace(/\s/g, '');
    const whole = text.length - (text.length % 4);
    rest = text.slice(whole);
    yield Buffer.from(text.slice(0, whole), 'base64');
  }
  yield Buffer.from(rest, 'base64');
}
