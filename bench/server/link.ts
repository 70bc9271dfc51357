import type { ServerResponse } from 'node:http';
import { KIB, S3_BYTES_PER_MS } from '../model.ts';

/** A timer that fires late may catch up by this much. Beyond it, unused bandwidth is lost. */
const BURST_MS = 8;
export const PIECE_BYTES: number = 64 * KIB;

interface Transfer {
  response: ServerResponse;
  piece: Buffer;
  leftBytes: number;
}

/** In order of turn. */
const transfers = new Set<Transfer>();
let busyUntil = 0;

/** Sends `bytes` bytes of a repeated piece, taking turns with all other responses on one link. */
export function transmit(response: ServerResponse, piece: Buffer, bytes: number): void {
  if (transfers.size === 0) {
    busyUntil = performance.now();
    setTimeout(pump, 1);
  }
  transfers.add({ response, piece, leftBytes: bytes });
}

function pump(): void {
  const now = performance.now();
  busyUntil = Math.max(busyUntil, now - BURST_MS);
  for (const transfer of transfers) {
    const { response, piece } = transfer;
    if (response.destroyed) transfers.delete(transfer);
    if (response.destroyed || response.writableLength > 4 * PIECE_BYTES) continue;
    const bytes = Math.min(PIECE_BYTES, transfer.leftBytes);
    if (busyUntil + bytes / S3_BYTES_PER_MS > now) break;
    busyUntil += bytes / S3_BYTES_PER_MS;
    transfer.leftBytes -= bytes;
    response.write(piece.subarray(0, bytes));
    transfers.delete(transfer);
    if (transfer.leftBytes > 0) transfers.add(transfer);
    else response.end();
  }
  if (transfers.size > 0) setTimeout(pump, 1);
}
