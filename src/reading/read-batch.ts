import { toError } from '../base/errors.js';
import { FifoGate, groupBlocked } from '../message/fifo-gate.js';
import { messageOf } from '../message/tracked-records.js';
import { busyTime } from '../time/busy-time.js';
import { countdown } from '../time/waiting-time.js';
import { downloadTimeMs, type Invocation, memoryFor, timeLeftMs, waitingTimeMs } from './limits.js';
import type { Apply } from './load.js';
import { loadBatch } from './load-batch.js';
import { isDropped, isOverBudget } from './payload-error.js';
import { loadClientFor } from './preload.js';
import { needsReading, type ReadSettings } from './read-options.js';
import { reportFailure } from './report-failure.js';

/** The SDK's own socket limit, so that downloads do not queue inside a client that the user made. */
export const DEFAULT_DOWNLOADS = 50;

/** The share of an invocation's time that reading may grow to while the processor, and not S3, holds it up. */
const BUSY_SHARE = 0.8;

/** How a host reads a batch. */
interface BatchOptions {
  concurrency?: number;
  invocation?: Invocation | undefined;
  signal?: AbortSignal | undefined;
  /** The host keeps the records that do not fit in memory for another round, so that they cost no attempt. */
  postpones?: boolean;
  /** The FIFO groups that failed in earlier rounds. */
  gate?: FifoGate;
}

/** A batch's records, by what is to be done with them. */
export interface ReadRecords<Shaped> {
  /** For the handler. */
  ready: Shaped[];
  /** To be delivered again, each with its reason. */
  withheld: Map<Shaped, Error>;
  /** To be acknowledged. */
  dropped: Map<Shaped, Error>;
  postponed: Shaped[];
  /** Gives the payloads' memory back to the budget. */
  release(): void;
}

/** Fetches a batch's payloads and enriches, in place, the records that may go on. */
export async function readBatch<Shaped extends object>(
  records: readonly Shaped[],
  settings: ReadSettings,
  {
    concurrency = DEFAULT_DOWNLOADS,
    invocation,
    signal,
    postpones,
    gate: failed = new FifoGate(),
  }: BatchOptions = {},
): Promise<ReadRecords<Shaped>> {
  const wanted = [...new Set(records)].filter((record) => {
    const message = messageOf(record);
    return needsReading(message, settings) && !message.reasonNotToStart();
  });
  const { outcomes, release = (): void => {} } = wanted[0]
    ? await loadClientFor(wanted, settings).then(() =>
        loadBatch(wanted, settings, {
          ...memoryFor(settings, invocation, messageOf(wanted[0] as Shaped)),
          concurrency,
          timeMs: downloadTimeMs(settings, timeLeftMs(invocation)),
          leftMs: batchCountdown(settings, timeLeftMs(invocation)),
          signal,
        }),
      )
    : {};

  if (signal?.aborted) release();
  signal?.throwIfAborted();

  const read: ReadRecords<Shaped> = {
    ready: [],
    withheld: new Map(),
    dropped: new Map(),
    postponed: [],
    release,
  };
  const postponed = new FifoGate();
  const reports: Promise<void>[] = [];
  for (const record of records) {
    const message = messageOf(record);
    const { id, group } = message;
    const outcome = outcomes?.get(record);
    const refusal = failed.blocks(group) ? groupBlocked(id) : message.reasonNotToStart();
    if (postponed.blocks(group) || (!refusal && postpones && isOverBudget(outcome))) {
      read.postponed.push(record);
      postponed.fail(group);
      continue;
    }
    const error = refusal ?? apply(record, outcome);
    if (!error) {
      read.ready.push(record);
      continue;
    }
    const fate = isDropped(error, message, settings) ? 'dropped' : 'withheld';
    read[fate].set(record, error);
    if (fate === 'withheld') failed.fail(group);
    reports.push(reportFailure(fate, error, record, settings, timeLeftMs(invocation)));
  }
  await Promise.all(reports);
  return read;
}

/** Returns the function that reads how long the batch may still take, with its waits. */
function batchCountdown(settings: ReadSettings, leftMs: number): () => number {
  const limitMs = waitingTimeMs(settings, leftMs);
  const whileIdle = countdown(limitMs, [busyTime]);
  const inAnyCase = countdown(Math.max(limitMs, leftMs * BUSY_SHARE), []);
  return () => Math.min(whileIdle(), inAnyCase());
}

function apply(record: object, outcome: Apply | Error | undefined): Error | undefined {
  if (typeof outcome !== 'function') return outcome;
  try {
    outcome(record);
    return undefined;
  } catch (error) {
    return toError(error);
  }
}
