// CRC-32C and CRC-64/NVME, which Node lacks. S3 gives the latter to every object that was stored without a checksum.

/** Bytes taken in one step, each through a table of its own. */
const STEP = 8;

/** For each byte, and each number of zero bytes after it, the high and the low half of its remainder. */
function tablesFor(polynomial: bigint): [high: Int32Array, low: Int32Array] {
  const [high, low] = [new Int32Array(STEP * 256), new Int32Array(STEP * 256)];
  const [polynomialHigh, polynomialLow] = [Number(polynomial >> 32n), Number(polynomial & 0xffffffffn)];
  for (let byte = 0; byte < 256; byte++) {
    for (let bit = 1, h = 0, l = byte; bit <= STEP * 8; bit++) {
      const mask = -(l & 1);
      l = ((l >>> 1) | (h << 31)) ^ (polynomialLow & mask);
      h = (h >>> 1) ^ (polynomialHigh & mask);
      if (bit % 8 > 0) continue;
      high[(bit / 8 - 1) * 256 + byte] = h;
      low[(bit / 8 - 1) * 256 + byte] = l;
    }
  }
  return [high, low];
}

/** What four bytes add to one half, when `after` more follow in their step. */
function ofWord(table: Int32Array, word: number, after: number): number {
  const base = after * 256;
  return (
    (table[base + 768 + (word & 255)] as number) ^
    (table[base + 512 + ((word >>> 8) & 255)] as number) ^
    (table[base + 256 + ((word >>> 16) & 255)] as number) ^
    (table[base + (word >>> 24)] as number)
  );
}

/** A CRC of 32 or 64 bits that starts and ends inverted. `polynomial` has its lowest term in the highest bit. */
export function reflectedCrc(polynomial: bigint): () => { update(bytes: Buffer): void; digest(): Buffer } {
  const isWide = polynomial > 0xffffffffn;
  let tables: [Int32Array, Int32Array] | undefined;
  return () => {
    tables ??= tablesFor(polynomial);
    const [high, low] = tables;
    const state = Int32Array.of(isWide ? -1 : 0, -1);
    return {
      update: (bytes) => advance(state, bytes, high, low),
      digest: () =>
        Buffer.from(state.map((half) => ~half).buffer)
          .swap32()
          .subarray(isWide ? 0 : 4),
    };
  };
}

function advance(state: Int32Array, bytes: Buffer, high: Int32Array, low: Int32Array): void {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  let h = state[0] as number;
  let l = state[1] as number;
  let at = 0;
  for (const end = bytes.length - STEP; at <= end; at += STEP) {
    const first = l ^ view.getInt32(at, true);
    const second = h ^ view.getInt32(at + 4, true);
    h = ofWord(high, first, 4) ^ ofWord(high, second, 0);
    l = ofWord(low, first, 4) ^ ofWord(low, second, 0);
  }
  for (; at < bytes.length; at++) {
    const index = (l ^ view.getUint8(at)) & 255;
    l = ((l >>> 8) | (h << 24)) ^ (low[index] as number);
    h = (h >>> 8) ^ (high[index] as number);
  }
  state.set([h, l]);
}
