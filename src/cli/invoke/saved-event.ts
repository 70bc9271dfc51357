import { existsSync } from 'node:fs';
import { extname } from 'node:path';
import * as zlib from 'node:zlib';
import { type Encoding, type Pointer, uriOf } from '../../pointer/pointer.js';
import type { Context } from '../context.js';
import { CommandError } from '../failure.js';
import { isLocalBucket, type LocalObject } from '../local/emulator.js';
import { messagesIn } from '../local/event-messages.js';
import { SAMPLE_BUCKET, samplePayloads } from '../local/samples.js';
import { Input } from '../send/input.js';
import { readEventFile } from './event-file.js';
import type { PendingEvent } from './pending-event.js';

/** `peek --save` unpacks a payload, and its pointer still says that it is packed. */
const PACKERS: Record<Encoding, (bytes: Buffer) => Buffer> = {
  gzip: (bytes) => zlib.gzipSync(bytes, { level: 1 }),
  'brotli-base64'(bytes) {
    const params = { [zlib.constants.BROTLI_PARAM_QUALITY]: 1 };
    return Buffer.from(zlib.brotliCompressSync(bytes, { params }).toString('base64'));
  },
  zstd(bytes) {
    const { zstdCompressSync } = zlib as { zstdCompressSync?(bytes: Buffer): Buffer };
    if (zstdCompressSync) return zstdCompressSync(bytes);
    throw new CommandError('The pointer says zstd, which needs Node 22.15, 23.8 or later.');
  },
};

/** The event in a file. Its payloads are the samples', or in the file that `peek --save` wrote beside it. */
export async function fromEventFile(
  path: string,
  payloadStores: Record<string, string> | undefined,
  bucket: string,
  { terminal, signal }: Context,
): Promise<PendingEvent> {
  const input = new Input(path);
  const event = await readEventFile(input, signal);
  const messages = messagesIn(event, payloadStores);
  if (messages.length === 0) {
    terminal.warn(
      `${input.name} holds no message of SQS, SNS or EventBridge. The function gets it as it is.`,
    );
  }
  const pointers = messages.flatMap(({ pointer }) => pointer ?? []);
  const locations = pointers.flatMap(({ location }) => location ?? []);
  const buckets = [...new Set(locations.map((location) => location.bucket))];
  const unservable = buckets.find((name): boolean => !isLocalBucket(name));
  if (unservable) {
    throw new CommandError(
      `The emulator cannot have the bucket ${unservable}. Put a bucket's name in the pointer.`,
    );
  }
  const base = path.slice(0, path.length - extname(path).length);
  const beside = `${base}.payload`;
  const payloads = [
    ...(buckets.includes(SAMPLE_BUCKET) ? samplePayloads() : []),
    ...(existsSync(beside) ? await savedPayload(base, pointers, signal) : []),
  ].filter((payload) => locations.some((location) => uriOf(location) === uriOf(payload)));

  return {
    bucket: buckets.includes(bucket) ? bucket : (buckets[0] ?? bucket),
    async stage(emulator) {
      for (const name of buckets) await emulator.bucket(name);
      for (const payload of payloads) await emulator.put(payload);
      for (const location of locations) {
        if (await emulator.has(location)) continue;
        terminal.warn(
          `Payload ${uriOf(location)} is neither a sample nor in ${beside}, so the function will miss it.`,
        );
      }
      return { event, messages };
    },
  };
}

async function savedPayload(base: string, pointers: Pointer[], signal: AbortSignal): Promise<LocalObject[]> {
  const [path, typePath] = [`${base}.payload`, `${base}.content-type`];
  const [pointer, other] = pointers;
  if (other) throw new CommandError(`${path} is one payload, and its event has several pointers.`);
  if (!pointer) {
    throw new CommandError(
      `${path} is a payload, and its event has no pointer. For message-queue-toolkit's, pass --payload-stores.`,
    );
  }
  // A body that was compressed into its message is still there.
  if (!pointer.location) return [];
  const unpacked = await new Input(path).bytes(signal);
  const bytes = pointer.encoding ? PACKERS[pointer.encoding](unpacked) : unpacked;
  const type = existsSync(typePath) ? await new Input(typePath).bytes(signal) : undefined;
  return [{ ...pointer.location, bytes, contentType: type?.toString().trim() }];
}
