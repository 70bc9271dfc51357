import type { DescribedQueue } from '../account.js';
import { nameIn } from '../arn.js';
import type { Context } from '../context.js';
import { CommandError, explain, isDenied } from '../failure.js';
import { counted } from '../terminal/text.js';
import { HOLD_SECONDS } from './held-messages.js';
import { MAX_HELD, type Scan, type Visitor } from './scan.js';

/** Refuses to use up receives where they lead to another dead-letter queue. */
export function refuseIfReceivesCount({ name, redrivePolicy }: DescribedQueue): void {
  if (!redrivePolicy) return;
  const { maxReceiveCount, deadLetterQueueArn } = redrivePolicy;
  throw new CommandError(
    `${name} has a redrive policy: looking at a message uses up one of its ${counted(maxReceiveCount, 'receive')}, and can move it to ${nameIn(deadLetterQueueArn)}. Name that queue instead, or pass --force.`,
  );
}

/** How a scan ended. */
export interface ScanResult {
  /** Something went wrong, and the user has been told. */
  failed: boolean;
  /** About how many messages a FIFO queue hid behind those that were held. */
  hiddenCount: number;
}

/** Runs a scan, releases what it holds whatever happens, and tells what it could not see. */
export async function runScan(
  scan: Scan,
  queue: DescribedQueue,
  visitor: Visitor & { describe(): string },
  { terminal }: Context,
): Promise<ScanResult> {
  let failure: unknown;
  let heldCount = 0;
  const stillHidden = await terminal.withProgress(
    () => ({ done: scan.seen, total: queue.visibleMessages, label: visitor.describe() }),
    async () => {
      await scan.run(visitor).catch((error: unknown) => {
        failure = error;
      });
      heldCount = scan.held.size;
      return scan.held.release();
    },
  );

  if (failure) terminal.error(explain(failure));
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
  return { failed: Boolean(failure || error) || heldCount >= MAX_HELD, hiddenCount };
}
