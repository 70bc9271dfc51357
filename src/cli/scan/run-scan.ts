import type { DescribedQueue } from '../account.js';
import { nameIn } from '../arn.js';
import type { Context } from '../context.js';
import { CommandError, explain, isDenied } from '../failure.js';
import { counted } from '../terminal/text.js';
import type { Choice } from './choice.js';
import { HOLD_SECONDS } from './held-messages.js';
import { PrefixError, runWithPrefixes } from './id-prefixes.js';
import type { Remaining } from './remaining.js';
import { MAX_HELD, type Scan, type Visitor } from './scan.js';

/** Refuses to use up receives where they lead to another dead-letter queue. */
export function refuseIfReceivesCount({ name, redrivePolicy }: DescribedQueue): void {
  if (!redrivePolicy) return;
  const { maxReceiveCount, deadLetterQueueArn } = redrivePolicy;
  throw new CommandError(
    `${name} has a redrive policy: looking at a message uses up one of its ${counted(maxReceiveCount, 'receive')}, and can move it to ${nameIn(deadLetterQueueArn)}. Name that queue instead, or pass --force.`,
  );
}

/** All that a command does while it holds messages. */
export interface ScanWork extends Visitor {
  choice: Choice;
  /** For the progress bar. */
  describe(): string;
  /** Follows a pass that was neither interrupted nor failed, while its messages are still held. */
  finish?(): Promise<void>;
}

/** How a scan ended. */
export interface ScanResult {
  /** Something went wrong, and the user has been told. */
  failed: boolean;
  /** It failed before the command could do anything. */
  couldNotRun: boolean;
  /** About how many messages a FIFO queue hid behind those that were held. */
  hiddenCount: number;
  /** How many messages the queue still has. */
  remaining: Remaining;
}

/** Runs a scan, releases what it holds whatever happens, and tells what it could not see. */
export async function runScan(
  scan: Scan,
  queue: DescribedQueue,
  work: ScanWork,
  { terminal, signal }: Context,
): Promise<ScanResult> {
  let failure: unknown;
  let heldCount = 0;
  let isExact = false;
  const stillHidden = await terminal.withProgress(
    () => ({ done: scan.seen, total: queue.visibleMessages, label: work.describe() }),
    async () => {
      try {
        await runWithPrefixes(scan, work, work.choice, queue);
        if (!scan.signal.aborted) await work.finish?.();
      } catch (error) {
        failure = error;
      }
      heldCount = scan.held.size;
      isExact = await scan.hasSeenAll();
      return scan.held.release();
    },
  );

  if (failure) terminal.error(explain(failure));
  if (failure instanceof PrefixError) for (const line of failure.candidates) terminal.note(`  ${line}`);
  const [error] = stillHidden;
  if (error) {
    const reason = isDenied(error.cause)
      ? `Allow sqs:ChangeMessageVisibility on ${queue.name}.`
      : error.message;
    terminal.error(
      `${counted(stillHidden.length, 'message')} will stay hidden for up to ${HOLD_SECONDS} s. ${reason}`,
    );
  }
  if (heldCount >= MAX_HELD) {
    terminal.error(
      `Stopped at ${counted(heldCount, 'hidden message')}, which is near the most that SQS allows in flight.`,
    );
  }
  const unseen = scan.reachedEnd ? Math.max(0, queue.visibleMessages - scan.seen) : 0;
  const hiddenCount = queue.fifo && heldCount > 0 ? unseen : 0;
  if (unseen > 0) {
    terminal.warn(
      hiddenCount > 0
        ? `About ${counted(unseen, 'more message')} could not be seen: a FIFO queue hides the rest of a group behind its first messages.`
        : `SQS counted ${counted(unseen, 'more message')} than it gave. Its count lags, and another reader may have taken some.`,
    );
  }
  if (scan.reachedEnd && queue.inFlightMessages > 0) {
    terminal.warn(
      `${counted(queue.inFlightMessages, 'message')} of ${queue.name} had been in flight elsewhere, and may not have been seen. Those of a killed command return within ${HOLD_SECONDS} s.`,
    );
  }
  const failed = Boolean(failure || error) || heldCount >= MAX_HELD;
  const missingIds = failed || signal.aborted ? [] : work.choice.missingIds;
  for (const id of missingIds) terminal.error(`Message ${id} was not found in ${queue.name}.`);
  return {
    failed: failed || missingIds.length > 0,
    couldNotRun: failure instanceof PrefixError || (failed && heldCount + scan.seen === 0),
    hiddenCount,
    remaining: { count: heldCount + (isExact ? 0 : scan.unseen), isExact },
  };
}
