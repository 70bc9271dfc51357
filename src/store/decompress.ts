import type { Transform } from 'node:stream';
import type { Encoding } from '../pointer/pointer.js';
import { nodeStream, nodeZlib } from '../runtime/loading.js';
import { notValid } from './payload-fault.js';
import { createZstdDecompress, oneZstdFrame } from './zstd.js';

export type Chunks = AsyncIterable<Buffer> | Iterable<Buffer>;

const GZIP_START = [0x1f, 0x8b];

interface Decoder {
  create(options: { chunkSize: number }): Transform;
  /** What the bytes pass through first. */
  prepare?(chunks: Chunks): Chunks;
}

const DECODERS: Record<Encoding, Decoder> = {
  gzip: { create: (options) => nodeZlib().createGunzip(options) },
  'brotli-base64': { create: (options) => nodeZlib().createBrotliDecompress(options), prepare: fromBase64 },
  zstd: { create: createZstdDecompress, prepare: oneZstdFrame },
};

/** Unpacks only as fast as it is read, so that a reader can refuse a payload before it has grown. */
export function decompress(chunks: Chunks, encoding: Encoding | undefined): Chunks {
  return encoding ? inflate(chunks, encoding) : chunks;
}

/**
 * Unpacks an object by what the response holds. Some stores unpack gzip as they serve it, and others drop the
 * header, so where only the pointer says gzip, the first bytes decide.
 */
export function decompressResponse(chunks: Chunks, gzipped: boolean, declared: Encoding | undefined): Chunks {
  const body = gzipped ? inflate(chunks, 'gzip') : chunks;
  if (declared !== 'gzip') return decompress(body, declared);
  return gzipped ? body : inflateIfGzip(body);
}

async function* inflateIfGzip(chunks: Chunks): AsyncGenerator<Buffer> {
  const source = (async function* (): AsyncGenerator<Buffer, void> {
    yield* chunks;
  })();
  let head = Buffer.alloc(0);
  async function* whole(): AsyncGenerator<Buffer> {
    yield head;
    yield* source;
  }
  try {
    while (head.length < GZIP_START.length) {
      const { value } = await source.next();
      if (!value) break;
      head = Buffer.concat([head, value]);
    }
    // An object that ends within these bytes is gzip that was cut short.
    const isGzip = head.subarray(0, GZIP_START.length).every((byte, index) => byte === GZIP_START[index]);
    yield* isGzip ? inflate(whole(), 'gzip') : whole();
  } finally {
    // Not awaited: it would wait for a read that may be pending.
    source.return().catch(() => {});
  }
}

async function* inflate(chunks: Chunks, encoding: Encoding): AsyncGenerator<Buffer> {
  const { pipeline, Readable } = nodeStream();
  const { create, prepare } = DECODERS[encoding];
  const inflater = create({ chunkSize: 64 * 1024 });
  const source = Readable.from(prepare?.(chunks) ?? chunks, { objectMode: false });
  try {
    // An error in either stream also ends the iteration, and is handled there.
    yield* pipeline(source, inflater, () => {});
  } catch (error) {
    const { code = '' } = error as NodeJS.ErrnoException;
    if (!/^(Z_|ZSTD_|ERR__)/.test(code)) throw error;
    throw notValid(encoding, code, error);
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
