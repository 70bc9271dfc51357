import type { IncomingMessage, ServerResponse } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { crc32 } from 'node:zlib';
import { LATE_MS, LINES, S3_FIRST_BYTE_MS } from '../model.ts';
import { PIECE_BYTES, transmit } from './link.ts';

const PIECES = { ascii: Buffer.alloc(PIECE_BYTES, LINES.ascii), wide: Buffer.alloc(PIECE_BYTES, LINES.wide) };
const askedBefore = new Set<string>();
const checksums = new Map<string, string>();

function checksumOf(kind: keyof typeof PIECES, bytes: number): string {
  const known = checksums.get(`${kind} ${bytes}`);
  if (known) return known;
  let value = 0;
  for (let left = bytes; left > 0; left -= PIECE_BYTES) value = crc32(PIECES[kind].subarray(0, left), value);
  const checksum = Buffer.from(value.toString(16).padStart(8, '0'), 'hex').toString('base64');
  checksums.set(`${kind} ${bytes}`, checksum);
  return checksum;
}

/** GetObject, DeleteObject and DeleteObjects. */
export async function serveS3(
  { method, url = '', headers }: IncomingMessage,
  response: ServerResponse,
): Promise<void> {
  const [path = ''] = url.split('?');
  const isLate = path.endsWith('late') && !askedBefore.has(path);
  if (isLate) askedBefore.add(path);
  await sleep(S3_FIRST_BYTE_MS + (isLate ? LATE_MS : 0));
  if (method === 'DELETE') return void response.writeHead(204).end();
  if (method === 'POST') return void response.end('<DeleteResult/>');

  const [, bytes, kind] = /\/(\d+)-(ascii|wide)-/.exec(path) ?? [];
  if (!bytes) return void response.writeHead(404).end('<Error><Code>NoSuchKey</Code></Error>');
  if (headers['x-amz-checksum-mode'] === 'ENABLED')
    response.setHeader('x-amz-checksum-crc32', checksumOf(kind as keyof typeof PIECES, Number(bytes)));
  response
    .writeHead(200, { 'content-length': bytes, 'content-type': 'text/plain', etag: '"same"' })
    .flushHeaders();
  transmit(response, PIECES[kind as keyof typeof PIECES], Number(bytes));
}
