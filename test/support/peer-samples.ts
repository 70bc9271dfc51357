// events/peers holds what other libraries really sent: a Lambda event, with its payloads in one more field.
import { readdirSync, readFileSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';

export const PEER_SAMPLES = new URL('../../events/peers/', import.meta.url);

/** What each peer was given to send: 1.2 MB of JSON. */
export const PEER_BODY: string = JSON.stringify({ note: 'é漢😀 '.repeat(120_000) });
export const PEER_ATTRIBUTE = 'Café 東京';

interface SavedPayload {
  key: string;
  contentType: string;
  /** Gzip and base64, only to keep the file small. */
  packed: string;
}

export function peerPayloads(): { Key: string; ContentType: string; Body: Buffer }[] {
  return readdirSync(PEER_SAMPLES)
    .flatMap((file): SavedPayload[] => JSON.parse(readFileSync(new URL(file, PEER_SAMPLES), 'utf8')).payloads)
    .map(({ key, contentType, packed }) => ({
      Key: key,
      ContentType: contentType,
      Body: gunzipSync(Buffer.from(packed, 'base64')),
    }));
}
