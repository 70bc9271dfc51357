import { withTimeLimit } from '../base/time-limit.js';
import { type Claim, payloadError } from '../message/claim.js';
import { type PayloadInfo, progressOf } from '../message/delivery.js';
import type { View } from '../message/view.js';
import type { S3Location } from '../pointer/pointer.js';
import type { Found } from '../pointer/recognise.js';
import { PayloadFault } from '../store/payload-fault.js';
import { type Admit, downloadText, type PayloadText, unpackText } from '../store/read-text.js';
import { enrich } from './enrich.js';
import type { Lease } from './memory-budget.js';
import { openLazily } from './open-lazily.js';
import type { ReadSettings } from './read-options.js';

/** What one record may use. */
export interface DownloadLimits {
  maxPayloadBytes: number;
  lease: Lease;
  timeMs: number;
  signal?: AbortSignal;
}

/** Writes what was loaded into a record: the claimed one, or a copy of it. */
export type Apply = (view: View) => void;

/** Fetches what a record needs, and leaves the record untouched until the result is applied. */
export async function load(claim: Claim, settings: ReadSettings, limits: DownloadLimits): Promise<Apply> {
  const guarded =
    (found: Found | undefined, payload: PayloadText | undefined): Apply =>
    (view) => {
      try {
        enrich(view, found, payload, settings.unwrapSns);
      } catch (error) {
        const reason = `cannot be put into its record (${(error as Error).name}). Check the envelope and the size.`;
        throw payloadError(claim, new PayloadFault('PAYLOAD_UNDECODABLE', reason, error));
      }
    };
  try {
    const { finding } = claim;
    if (!finding) return guarded(undefined, undefined);
    if (!finding.pointer) throw new PayloadFault('POINTER_INVALID', `${finding.problem}.`);
    return guarded(finding, await fetchPayload(claim, finding, settings, limits));
  } catch (error) {
    limits.lease.shrink(0);
    throw payloadError(claim, error);
  }
}

async function fetchPayload(
  claim: Claim,
  found: Found,
  settings: ReadSettings,
  limits: DownloadLimits,
): Promise<PayloadText | undefined> {
  const { view, delivery } = claim;
  const { location, inline, encoding } = found.pointer;
  if (location) checkLocation(location, settings.allowedBuckets);
  if (progressOf(view.record)?.resolved) return undefined;

  const fannedOut = view.source !== 'sqs' || found.sns || found.busEvent || found.pointer.shared;
  const info: PayloadInfo = { format: found.format, ...location, ...(fannedOut && { shared: true }) };
  const inTime = <Result>(work: (signal: AbortSignal) => Promise<Result>): Promise<Result> =>
    withTimeLimit(limits.timeMs, work, { signal: limits.signal });

  if (settings.lazy) {
    const open = openLazily(claim, found.pointer, info, settings);
    // Only a download can tell a missing key from a missing bucket.
    if (settings.dropMissing) await inTime(async (signal) => (await open(signal)).destroy());
    delivery.payload = { info, s3: settings.s3 };
    delivery.open = async () => {
      // If it cannot be opened and the handler carries on regardless, the payload was never seen.
      const stream = await open().catch((error: unknown) => {
        delivery.keep = true;
        throw error;
      });
      delivery.streams = [...(delivery.streams ?? []), stream];
      return stream;
    };
    return undefined;
  }

  const admit = admission(limits);
  const { hedgeAfterMs } = settings;
  // Short enough that a retry still fits in the time.
  const stallTimeoutMs = Math.min(settings.stallTimeoutMs, limits.timeMs / 3);
  const payload = location
    ? await inTime(async (signal) =>
        downloadText(await settings.s3.connect(), location, {
          encoding,
          admit,
          signal,
          stallTimeoutMs,
          hedgeAfterMs,
        }),
      )
    : await unpackText(inline, encoding, admit);
  delivery.payload = {
    info: { shared: payload.shared, ...info, sizeBytes: payload.sizeBytes },
    s3: settings.s3,
  };
  return payload;
}

function checkLocation({ bucket, key }: S3Location, allowedBuckets: readonly string[] | undefined): void {
  // The SDK takes an ARN as a bucket and picks the host from it, and a slash would blur bucket and key.
  if (!/^[\w.-]+$/.test(bucket) && !(bucket.startsWith('arn:') && !allowedBuckets)) {
    throw new PayloadFault(
      allowedBuckets ? 'BUCKET_NOT_ALLOWED' : 'POINTER_INVALID',
      'does not name a valid bucket. Check the sender.',
    );
  }
  if (!allowedBuckets) return;
  // S3 takes ".." literally, but a proxy on the way may not.
  const climbs = key.split('/').includes('..');
  const admits = (entry: string): boolean =>
    !climbs && (entry.includes('/') ? `${bucket}/${key}`.startsWith(entry) : entry === bucket);
  if (!allowedBuckets.some(admits)) {
    throw new PayloadFault(
      'BUCKET_NOT_ALLOWED',
      'is outside allowedBuckets. Add it there if you trust the sender.',
    );
  }
}

function admission({ maxPayloadBytes, lease }: DownloadLimits): Admit {
  return (bytes, exact) => {
    if (bytes > maxPayloadBytes) {
      throw new PayloadFault(
        'PAYLOAD_TOO_LARGE',
        `is ${exact ? `${bytes} bytes,` : 'once unpacked'} over the limit of ${maxPayloadBytes} bytes. Raise maxPayloadBytes and maxBatchBytes or the function's memory, or set lazy: true and stream it.`,
      );
    }
    if (!lease.grow(bytes)) {
      // At once, so that downloads which grow side by side do not all fail.
      lease.shrink(0);
      throw new PayloadFault(
        'MEMORY_BUDGET_EXCEEDED',
        "does not fit in memory beside the others of its batch. If this is frequent, lower the batch size or raise maxBatchBytes or the function's memory.",
      );
    }
    if (exact) lease.shrink(bytes);
  };
}
