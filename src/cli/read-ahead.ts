/** The start of a stream, and the stream as if nothing had been read. */
export interface ReadAhead {
  /** At least as many bytes as were asked for, unless the stream ended. */
  head: Buffer;
  ended: boolean;
  all: AsyncGenerator<Buffer, void>;
}

/** Reads the first `bytes` bytes of a stream, to decide what to do with it. */
export async function readAhead(chunks: AsyncIterable<Buffer>, bytes: number): Promise<ReadAhead> {
  const iterator = chunks[Symbol.asyncIterator]();
  const pieces: Buffer[] = [];
  let ended = false;
  for (let size = 0; size < bytes && !ended; ) {
    const next = await iterator.next();
    if (next.done) ended = true;
    else size += next.value.length;
    if (!next.done) pieces.push(next.value);
  }
  const head = Buffer.concat(pieces);
  async function* all(): AsyncGenerator<Buffer, void> {
    try {
      yield head;
      if (!ended) yield* { [Symbol.asyncIterator]: () => iterator };
    } finally {
      await iterator.return?.();
    }
  }
  return { head, ended, all: all() };
}
