import { Budget, type Lease } from '../base/budget.js';
import { mapConcurrently } from '../base/concurrent.js';
import { toError } from '../base/errors.js';
import { FifoGate } from '../message/fifo-gate.js';
import { messageOf, trackedRecord } from '../message/in-flight.js';
import { busyTime, Deadline, withTimeLimit } from '../time/deadline.js';
import { inGroupsOf } from '../time/timers.js';
import { collectIfShort, noteRead } from './garbage.js';
import { isLazy } from './lazy-choice.js';
import type { LambdaContext } from './limits.js';
import { type Apply, load } from './load.js';
import { isOverBudget, overBudget, payloadError } from './payload-error.js';
import type { ReadSettings } from './read-options.js';

/**
 * Downloads that wait for a place start in groups, of this share of the places. The SDK takes far less of the
 * processor for requests that it prepares together than for each alone, between the copying of payloads.
 */
const GROUP_SHARE = 0.2;
const GROUP_WAIT_MS = 10;

/** What the downloads of one batch may use. */
export interface BatchLimits {
  budget: Budget;
  maxPayloadBytes: number;
  concurrency: number;
  /** Stop at the first record that does not fit. */
  inParts: boolean;
  /** Lambda's, for its memory size. */
  context: LambdaContext;
  /** For all downloads together, without their waiting. */
  timeMs: number;
  /** When waiting, too, ends. */
  deadline: Deadline;
  signal: AbortSignal | undefined;
}

/** What came of each record that was tried. */
export interface LoadedBatch {
  loaded: Map<object, Apply | Error | undefined>;
  /** With `inParts`, the record at which the next part begins. */
  next: object | undefined;
  release(): void;
}

interface Download {
  record: object;
  lease: Lease;
  /** The memory that it has, or needs. */
  bytes: number;
  result?: Apply | Error;
}

/**
 * Fetches a batch's payloads side by side. Where they do not all fit in the budget, the earliest are taken,
 * and it waits for the memory that other batches hold. Call `release` when the bodies are no longer in use.
 */
export async function loadBatch(
  records: readonly object[],
  settings: ReadSettings,
  limits: BatchLimits,
): Promise<LoadedBatch> {
  const { budget, maxPayloadBytes, concurrency, inParts, deadline, signal } = limits;
  const all = records.map((record): Download => ({ record, lease: budget.lease(), bytes: 0 }));
  const expected = ({ record }: Download): number => expectedBytes(record, settings, maxPayloadBytes);
  // A download that is refused costs its connection, so a part is planned by the sizes that are known or stated.
  const downloads = inParts ? [...earliestThatFit(all, limits, expected)] : all;
  let count = downloads.length;
  collectIfShort(bytesOf(downloads, expected), limits.context);
  const reserved = budget.lease();
  const leases = [reserved, ...downloads.map(({ lease }) => lease)];

  const loadAll = (some: readonly Download[], from?: Budget): Promise<unknown> => {
    const ofAll = Deadline.in(limits.timeMs, [busyTime]);
    const withOthers = inGroupsOf(Math.ceil(concurrency * GROUP_SHARE), GROUP_WAIT_MS);
    return mapConcurrently(some, concurrency, async (download, index) => {
      if (index >= concurrency) await withOthers();
      const lease = from?.lease() ?? download.lease;
      const own = { maxPayloadBytes, lease, timeMs: ofAll.leftMs(), deadline, signal };
      download.result = await load(download.record, settings, own).catch(toError);
      download.bytes = typeof download.result === 'function' || isRefused(download) ? lease.wanted : 0;
    });
  };
  const refuse = (download: Download): void => {
    download.lease.shrink(0);
    if (download.bytes > 0)
      download.result = payloadError(messageOf(download.record), settings, overBudget());
  };

  for (const download of downloads) {
    download.bytes = messageOf(download.record).refusedBytes;
    refuse(download);
  }
  await loadAll(downloads.filter((download) => !isRefused(download)));
  if (downloads.some(isRefused)) {
    const chosen = earliestThatFit(downloads, limits, ({ bytes }) => bytes);
    count = chosen.size;
    for (const download of downloads) if (!chosen.has(download)) refuse(download);
    const missing = (): Download[] => [...chosen].filter(isRefused);
    // Two batches that each kept a part while they waited could wait for each other.
    if (!reserved.grow(bytesOf(missing()))) chosen.forEach(refuse);
    const bytes = bytesOf(missing());
    const wait = (limit: AbortSignal): Promise<void> => reserved.waitFor(bytes, limit);
    const hasRoom =
      reserved.grow(bytes) ||
      (await withTimeLimit(deadline, wait, { signal }).then(
        () => true,
        () => false,
      ));
    if (hasRoom) await loadAll(missing(), new Budget(bytes));
  }
  for (const download of downloads)
    messageOf(download.record).refusedBytes = isRefused(download) ? download.bytes : 0;
  noteRead(bytesOf(downloads.filter((download) => !isRefused(download))));
  return {
    loaded: new Map(downloads.map(({ record, result }) => [record, result])),
    next: inParts ? records[count] : undefined,
    release: releaser(leases),
  };
}

/** In a FIFO group or a part, nothing behind a record that does not fit is of use. The first payload always fits. */
function earliestThatFit(
  downloads: readonly Download[],
  { budget: { total }, inParts }: BatchLimits,
  sizeOf: (download: Download) => number,
): Set<Download> {
  const chosen = new Set<Download>();
  const gate = new FifoGate();
  let usedBytes = 0;
  for (const download of downloads) {
    const group = inParts ? '' : messageOf(download.record).group;
    const bytes = sizeOf(download);
    if (bytes > 0 && usedBytes > 0 && usedBytes + bytes > total) gate.fail(group);
    else if (!gate.blocks(group)) {
      chosen.add(download);
      usedBytes += bytes;
    }
  }
  return chosen;
}

/** 0 if it is not known, or if the payload will not be held. */
function expectedBytes(record: object, settings: ReadSettings, maxPayloadBytes: number): number {
  if (isLazy(record, settings) || trackedRecord(record)?.resolved) return 0;
  const bytes = messageOf(record).expectedBytes;
  return bytes > 0 && bytes <= maxPayloadBytes ? bytes : 0;
}

function isRefused({ result }: Download): boolean {
  return isOverBudget(result);
}

function bytesOf(downloads: readonly Download[], sizeOf = ({ bytes }: Download) => bytes): number {
  return downloads.reduce((sum, download) => sum + sizeOf(download), 0);
}

/** A function of its own, so that it keeps no payload alive. */
function releaser(leases: readonly Lease[]): () => void {
  return () => {
    for (const lease of leases) lease.shrink(0);
  };
}
