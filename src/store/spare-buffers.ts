// A payload's bytes are needed only until they are decoded. Using their buffer again saves the page faults of a new
// one, and the garbage collections that it would bring on.

/** A larger buffer is freed at once, before the handler needs the memory. */
const MAX_SPARE_BYTES = 8 * 1024 * 1024;
const MAX_SPARES = 64;

/** Held weakly, so that a spare buffer takes no more memory than the garbage that it would have been. */
const spares: WeakRef<ArrayBufferLike>[] = [];

/** A buffer with anything in it, which the caller must overwrite whole. */
export function takeBuffer(length: number): Buffer {
  for (let index = spares.length - 1; index >= 0; index--) {
    const memory = spares[index]?.deref();
    // The memory budget counts only `length`, so not much more may be taken.
    if (memory && (memory.byteLength < length || memory.byteLength > length * 1.25)) continue;
    spares.splice(index, 1);
    if (memory) return Buffer.from(memory, 0, length);
  }
  return Buffer.allocUnsafeSlow(length);
}

/** Ends the use of a buffer from `takeBuffer`. Nothing may read it or write to it afterwards. */
export function returnBuffer({ buffer }: Buffer): void {
  // Node 20 has no way to free it, and waits for a collection.
  if (buffer.byteLength >= MAX_SPARE_BYTES) (buffer as { transfer?(length: number): unknown }).transfer?.(0);
  else if (spares.push(new WeakRef(buffer)) > MAX_SPARES) spares.shift();
}
