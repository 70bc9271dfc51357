import type { Lease } from '../base/budget.js';
import { messageOf, noteLazyPointer, trackedRecord } from '../message/in-flight.js';
import { infoFromPointer } from '../message/payload.js';
import type { ReceivedMessage } from '../message/received-message.js';
import type { Found } from '../pointer/recognise.js';
import { PayloadFault, undecodable } from '../store/payload-fault.js';
import { type Admit, downloadText, type PayloadText, unpackText } from '../store/read-text.js';
import { busyTime, Deadline, TimeLimitError, withTimeLimit } from '../time/deadline.js';
import { enrich } from './enrich.js';
import { isLazy } from './lazy-choice.js';
import { openLazily } from './open-lazily.js';
import { admitted, checkNotEmptied, isOverBudget, overBudget, payloadError } from './payload-error.js';
import type { ReadSettings } from './read-options.js';

/** What one record may use. */
interface DownloadLimits {
  maxPayloadBytes: number;
  lease: Lease;
  /** Without any wait for a socket or the processor. */
  timeMs: number;
  /** When those waits, too, end. */
  deadline?: Deadline;
  signal: AbortSignal | undefined;
}

/** Writes what was loaded into the record, or into a tracked copy of it. */
export type Apply = (record: object) => void;

/** Whether there is anything to do before the handler may see the record. */
export function needsReading(message: ReceivedMessage, { formats, unwrapSns }: ReadSettings): boolean {
  return message.findPointer(formats) !== undefined || (unwrapSns && message.shape.source === 'sqs');
}

/** Loads the S3 client if these records need it, so that no time limit of theirs counts that. Never rejects. */
export async function loadClientFor(records: readonly object[], settings: ReadSettings): Promise<void> {
  const { s3, formats, dropMissing } = settings;
  const record = records.find(
    (each) =>
      messageOf(each).findPointer(formats)?.pointer?.location && (dropMissing || !isLazy(each, settings)),
  );
  // Each download meets a failure again, and reports it for its record.
  if (record)
    await messageOf(record)
      .waiting.during(s3.connect())
      .catch(() => {});
}

/** Fetches what a record needs, and leaves the record untouched until the result is applied. */
export async function load(record: object, settings: ReadSettings, limits: DownloadLimits): Promise<Apply> {
  const message = messageOf(record);
  const found = message.findPointer(settings.formats);
  const lazy = isLazy(record, settings);
  if (typeof lazy === 'object') throw lazy;
  const isFetched = found && !lazy && !trackedRecord(record)?.resolved;
  const operation = isFetched ? message.beginFetch(found.pointer?.location) : undefined;
  let payload: PayloadText | undefined;
  try {
    const work =
      found &&
      ((): Promise<PayloadText | undefined> =>
        fetchPayload(record, admitted(found, settings), lazy, settings, limits));
    payload = work && (await (operation?.enter(work) ?? work()));
    operation?.end(undefined, { sizeBytes: payload?.sizeBytes });
  } catch (thrown) {
    limits.lease.shrink(0);
    const error = payloadError(message, settings, thrown);
    const isAbandoned = isOverBudget(error) || limits.signal?.aborted === true || message.hasEnded;
    (operation ?? message.beginFetch(found?.pointer?.location))?.end(error, { isAbandoned });
    throw error;
  }
  return (target) => {
    try {
      enrich(target, found as Found | undefined, payload, settings.unwrapSns);
    } catch (error) {
      const reason = `cannot be put into its record (${(error as Error).name}). Check the envelope and the size.`;
      throw payloadError(message, settings, undecodable(reason, error));
    }
  };
}

async function fetchPayload(
  record: object,
  found: Found,
  lazy: boolean,
  settings: ReadSettings,
  limits: DownloadLimits,
): Promise<PayloadText | undefined> {
  const message = messageOf(record);
  const { location, inline, encoding } = found.pointer;
  if (trackedRecord(record)?.resolved) return undefined;

  const info = infoFromPointer(found, message.shape.source);
  const { s3, hedgeAfterMs } = settings;
  const { timeMs } = limits;
  const { waiting } = message;

  if (lazy) {
    noteLazyPointer(found.pointer);
    const { probe, open } = openLazily(message, found, info, settings);
    // Only a download can tell a missing key from a missing bucket.
    if (settings.dropMissing) await inTime(message, limits, probe);
    message.payload = { info, s3, open };
    return undefined;
  }

  // Short enough that a retry still fits in the time.
  const stallTimeoutMs = Math.min(settings.stallTimeoutMs, timeMs / 3);
  const payload = await inTime(message, limits, async (signal) => {
    const admit = admission(limits, signal);
    if (!location) return unpackText(inline, encoding, admit);
    const download = { encoding, admit, signal, stallTimeoutMs, hedgeAfterMs, waiting };
    return downloadText(await s3.connect(), location, download);
  });
  checkNotEmptied(found, payload.sizeBytes);
  const { text: _, ...facts } = payload;
  message.payload = { info: { ...facts, ...info }, s3 };
  return payload;
}

function inTime<Result>(
  message: ReceivedMessage,
  { timeMs, deadline = Deadline.NONE, signal }: DownloadLimits,
  work: (signal: AbortSignal) => Promise<Result>,
): Promise<Result> {
  const [startedAt, busyBeforeMs] = [performance.now(), busyTime.ms];
  return withTimeLimit(Deadline.in(timeMs, [message.waiting, busyTime]).or(deadline), work, {
    signal: [signal, message.isHeldByConsumer ? message.signal : undefined],
    reason: () => tooSlow(performance.now() - startedAt, busyTime.ms - busyBeforeMs),
  });
}

function tooSlow(tookMs: number, busyMs: number): TimeLimitError {
  const cause =
    busyMs > tookMs / 2
      ? ", mostly spent waiting for the processor and not for S3. Raise the function's memory or its timeout"
      : '';
  return new TimeLimitError(`no result within ${Math.round(tookMs)} ms${cause}`);
}

function admission({ maxPayloadBytes, lease }: DownloadLimits, signal: AbortSignal): Admit {
  let fits = true;
  return (bytes, exact) => {
    signal.throwIfAborted();
    if (bytes > maxPayloadBytes) {
      throw new PayloadFault(
        'PAYLOAD_TOO_LARGE',
        `is ${exact ? `${bytes} bytes,` : 'once unpacked'} over the limit of ${maxPayloadBytes} bytes. Raise maxPayloadBytes and maxBatchBytes or the function's memory, or set lazy: true and stream it.`,
      );
    }
    // The exact size is asked for in any case, so that the lease knows what to wait for.
    if (fits || exact) fits = lease.grow(bytes) && fits;
    // At once, so that downloads which grow side by side do not all fail.
    if (!fits) lease.shrink(0);
    else if (exact) lease.shrink(bytes);
    if (exact && !fits) throw overBudget();
    return fits;
  };
}
