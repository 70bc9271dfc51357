import { groupBy, mapConcurrently } from '../base/concurrent.js';
import { isError, toError } from '../base/errors.js';
import { type Claim, isDropped, needsReading } from '../message/claim.js';
import { FifoGate, groupBlocked } from '../message/fifo-gate.js';
import { downloadTimeMs, type Invocation, sizeLimits, timeLeftMs } from './limits.js';
import type { Apply } from './load.js';
import { type Lease, MemoryBudget } from './memory-budget.js';
import type { ReadSettings } from './read-options.js';
import { reportFailure } from './report-failure.js';

/** The records of a batch that the handler must not see. */
export interface Unread {
  /** To be delivered again, each with its reason. */
  withheld: Map<Claim, Error>;
  /** To be acknowledged. */
  dropped: Set<Claim>;
}

/** The SDK's own socket limit, so that downloads do not queue inside a client that the user made. */
export const DEFAULT_DOWNLOADS = 50;

interface Loaded {
  lease: Lease;
  outcome: Apply | Error;
}

/** Fetches a batch's payloads side by side and enriches, in place, the records that may go on. */
export async function readBatch(
  claims: readonly Claim[],
  settings: ReadSettings,
  concurrency: number,
  invocation?: Invocation,
): Promise<Unread> {
  const unread: Unread = { withheld: new Map(), dropped: new Set() };
  const wanted = claims.filter((claim) => needsReading(claim, settings));
  if (wanted.length === 0) return unread;

  const loaded = await loadAll(wanted, settings, concurrency, invocation);
  const gate = new FifoGate();
  const reports: Promise<void>[] = [];
  for (const claim of claims) {
    const { view } = claim;
    const error = gate.blocks(view.group) ? groupBlocked(view.id) : apply(claim, loaded.get(claim));
    if (!error) continue;
    const dropped = isDropped(error, claim, settings);
    if (dropped) {
      unread.dropped.add(claim);
    } else {
      unread.withheld.set(claim, error);
      gate.fail(view.group);
    }
    reports.push(
      reportFailure(dropped ? 'dropped' : 'withheld', error, claim, settings, timeLeftMs(invocation)),
    );
  }
  await Promise.all(reports);
  return unread;
}

function apply(claim: Claim, loaded: Loaded | undefined): Error | undefined {
  if (typeof loaded?.outcome !== 'function') return loaded?.outcome;
  try {
    loaded.outcome(claim.view);
    return undefined;
  } catch (error) {
    return toError(error);
  }
}

async function loadAll(
  claims: readonly Claim[],
  settings: ReadSettings,
  concurrency: number,
  invocation: Invocation | undefined,
): Promise<Map<Claim, Loaded>> {
  const { load } = await import('./load.js');
  const { payloadBytes, batchBytes } = sizeLimits(settings, invocation);
  const budget = new MemoryBudget(batchBytes);
  const deadline = performance.now() + downloadTimeMs(settings, timeLeftMs(invocation));
  const loaded = new Map<Claim, Loaded>();

  const loadOne = async (claim: Claim): Promise<Apply | Error> => {
    const lease = budget.lease();
    const limits = { maxPayloadBytes: payloadBytes, lease, timeMs: deadline - performance.now() };
    const outcome = await load(claim, settings, limits).catch(toError);
    loaded.set(claim, { lease, outcome });
    return outcome;
  };
  await mapConcurrently(claims, concurrency, loadOne);

  // In a FIFO group, later records may have taken the memory of the one that they must wait for. Left so,
  // the group could fail on every delivery. They give it back, and the group is read in order from there.
  for (const [group, members] of groupBy(claims, ({ view }) => view.group)) {
    const crowdedOut = members.findIndex((claim) => isOverBudget(loaded.get(claim)?.outcome));
    if (group === undefined || crowdedOut < 0) continue;
    const rest = members.slice(crowdedOut);
    for (const claim of rest) {
      loaded.get(claim)?.lease.shrink(0);
      loaded.delete(claim);
    }
    for (const claim of rest) {
      const outcome = await loadOne(claim);
      if (typeof outcome !== 'function' && !isDropped(outcome, claim, settings)) break;
    }
  }
  return loaded;
}

export function isOverBudget(error: unknown): boolean {
  return isError(error, 'FailedProcessingLargePayloadError') && error.code === 'MEMORY_BUDGET_EXCEEDED';
}
