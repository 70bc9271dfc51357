// The payloads that the sample events point to. The package includes events/.
import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { gunzipSync } from 'node:zlib';
import type { Emulator, LocalObject } from './emulator.js';
import { nearestFile } from './nearest-file.js';

/** The bucket that the sample events name. */
export const SAMPLE_BUCKET = 'sample-payloads';

const RESTORE_EVERY_MS = 1000;

/** How an event in events/peers holds a payload. */
interface PeerPayload {
  key: string;
  contentType: string;
  /** Gzip and base64, only to keep the file small. */
  packed: string;
}

function filesIn(folder: string): { name: string; bytes: Buffer }[] {
  const root = dirname(nearestFile('package.json', fileURLToPath(import.meta.url)) ?? '');
  const path = join(root, 'events', folder);
  return readdirSync(path).map((name) => ({ name, bytes: readFileSync(join(path, name)) }));
}

/** Reads them all. */
export function samplePayloads(): LocalObject[] {
  const own = filesIn('payloads').map(({ name, bytes }) => ({ key: name, bytes }));
  const peers = filesIn('peers')
    .flatMap(({ bytes }): PeerPayload[] => JSON.parse(bytes.toString()).payloads)
    .map(({ key, contentType, packed }) => ({
      key,
      contentType,
      bytes: gunzipSync(Buffer.from(packed, 'base64')),
    }));
  return [...own, ...peers].map((payload) => ({ bucket: SAMPLE_BUCKET, ...payload }));
}

/** Stores those of the payloads that are not there. */
export async function restore(emulator: Emulator, payloads: readonly LocalObject[]): Promise<void> {
  for (const payload of payloads) if (!(await emulator.has(payload))) await emulator.put(payload);
}

/** A function that succeeds deletes its payloads, and the same sample should work again. Keeps no process alive. */
export async function keepRestoring(emulator: Emulator, payloads: readonly LocalObject[]): Promise<void> {
  await restore(emulator, payloads);
  setInterval(() => restore(emulator, payloads), RESTORE_EVERY_MS).unref();
}
