import { toError } from '../base/errors.js';
import { FifoGate, groupBlocked } from '../message/fifo-gate.js';
import { copyRecord, messageOf } from '../message/in-flight.js';
import type { Failure } from '../message/outcome.js';
import type { ReceivedMessage } from '../message/received-message.js';
import { Deadline } from '../time/deadline.js';
import { downloadTimeMs, type LambdaContext, memoryFor, readingDeadline } from './limits.js';
import { type Apply, loadClientFor, needsReading } from './load.js';
import { type LoadedBatch, loadBatch } from './load-batch.js';
import { isDropped, isOverBudget } from './payload-error.js';
import type { ReadSettings } from './read-options.js';
import { reportFailure } from './report-failure.js';

/** The SDK's own socket limit, so that downloads do not queue inside a client that the user made. */
export const DEFAULT_DOWNLOADS = 50;

const NOTHING_LOADED: LoadedBatch = { loaded: new Map(), next: undefined, release() {} };

/** How a host reads a batch. */
export interface BatchOptions {
  concurrency?: number;
  /** Lambda's, for its memory size. */
  context?: LambdaContext;
  deadline?: Deadline;
  signal?: AbortSignal | undefined;
  /** The host keeps the records that do not fit in memory for another round, so that they cost no attempt. */
  postpones?: boolean;
  /** The FIFO groups that failed in earlier rounds. */
  gate?: FifoGate;
  /**
   * Postpones everything from the first record that does not fit. Once a batch is split, copies are enriched, which
   * can be let go while Lambda still holds the event.
   */
  part?: 'first' | 'later' | undefined;
  /** Withholds a record before it is read. */
  reasonNotToStart?: (() => Error) | undefined;
}

/** A batch's records, by what is to be done with them. */
export interface ReadRecords<Shaped> {
  /** For the handler. */
  ready: Shaped[];
  /** Those that are withheld, to be delivered again, and those that are dropped. */
  failures: Map<Shaped, Failure>;
  /** To be acknowledged. */
  dropped: Shaped[];
  postponed: Shaped[];
  /** Gives the payloads' memory back to the budget. */
  release(): void;
}

/** Fetches a batch's payloads and enriches, in place unless the batch is split, the records that may go on. */
export async function readBatch<Shaped extends object>(
  records: readonly Shaped[],
  settings: ReadSettings,
  options: BatchOptions = {},
): Promise<ReadRecords<Shaped>> {
  const {
    deadline = Deadline.NONE,
    signal,
    postpones,
    gate: failed = new FifoGate(),
    part,
    reasonNotToStart,
  } = options;
  const reasonFor = (message: ReceivedMessage): Error | undefined =>
    failed.blocks(message.group)
      ? groupBlocked(message.id)
      : (message.reasonNotToStart() ?? reasonNotToStart?.());
  const isWanted = (message: ReceivedMessage): boolean =>
    needsReading(message, settings) && !reasonFor(message);
  const wanted = [...new Set(records.filter((record) => isWanted(messageOf(record))))];
  const { loaded, next, release } =
    wanted.length > 0 ? await loadWanted(wanted, settings, options) : NOTHING_LOADED;

  if (signal?.aborted) release();
  signal?.throwIfAborted();

  const end = next ? records.indexOf(next as Shaped) : records.length;
  const isSplit = next !== undefined || part === 'later';
  const read: ReadRecords<Shaped> = {
    ready: [],
    failures: new Map(),
    dropped: [],
    postponed: records.slice(end),
    release,
  };
  const postponed = new FifoGate();
  const reports: Promise<void>[] = [];
  for (const record of records.slice(0, end)) {
    const message = messageOf(record);
    const { group } = message;
    const result = loaded.get(record);
    const reason = reasonFor(message);
    if (postponed.blocks(group) || (!reason && postpones && isOverBudget(result))) {
      read.postponed.push(record);
      postponed.fail(group);
      continue;
    }
    const target = isSplit ? copyRecord(record) : record;
    const error = reason ?? apply(target, result);
    if (!error) {
      read.ready.push(target);
      continue;
    }
    const drops = isDropped(error, message, settings);
    const failure: Failure = { fate: drops ? 'dropped' : 'failed', error };
    read.failures.set(record, failure);
    message.innerFailure = failure;
    if (drops) read.dropped.push(record);
    else {
      failed.fail(group);
      // The user's code may lose the report on its way to the entry point that owns the message. A host that
      // postpones is that owner, and may yet run the record itself.
      if (!postpones) message.keepPayload();
    }
    reports.push(reportFailure(record, { fate: drops ? 'dropped' : 'withheld', error }, settings, deadline));
  }
  await Promise.all(reports);
  return read;
}

async function loadWanted(
  wanted: readonly object[],
  settings: ReadSettings,
  { concurrency = DEFAULT_DOWNLOADS, context, deadline = Deadline.NONE, signal, part }: BatchOptions,
): Promise<LoadedBatch> {
  const inParts = part !== undefined;
  await loadClientFor(wanted, settings);
  return loadBatch(wanted, settings, {
    ...memoryFor(settings, context, messageOf(wanted[0] as object), inParts),
    concurrency,
    inParts,
    context,
    timeMs: downloadTimeMs(settings, deadline),
    deadline: readingDeadline(settings, deadline),
    signal,
  });
}

function apply(record: object, result: Apply | Error | undefined): Error | undefined {
  if (typeof result !== 'function') return result;
  try {
    result(record);
    return undefined;
  } catch (error) {
    return toError(error);
  }
}
