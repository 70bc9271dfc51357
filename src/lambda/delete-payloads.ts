import type { Log } from '../base/logging.js';
import type { Claim } from '../message/claim.js';
import { FifoGate } from '../message/fifo-gate.js';
import { finished, PayloadLedger } from '../message/payload-ledger.js';
import { type Invocation, timeLeftMs } from '../reading/limits.js';
import { DELETE_TIME_LIMIT_MS } from '../store/delete-objects.js';

/** An invocation that timed out after deleting would bring back messages whose payloads are gone. */
const MIN_TIME_LEFT_MS = 500;

/** Deletes the payloads of the records that Lambda is about to acknowledge. Never rejects. */
export async function deletePayloads(
  claims: readonly Claim[],
  failed: ReadonlySet<string>,
  invocation: Invocation | undefined,
  log: Log,
): Promise<void> {
  const ledger = new PayloadLedger(log);
  const gate = new FifoGate();
  const succeeded: Claim[] = [];
  for (const claim of claims) {
    ledger.hold(claim);
    const { id, group } = claim.view;
    if (failed.has(id)) gate.fail(group);
    // Whether a FIFO message behind a failed one comes back is not documented, so its payload stays.
    else if (!gate.blocks(group)) succeeded.push(claim);
  }

  const messages = succeeded.map(finished);
  const count = messages.filter(({ payload, keep }) => payload?.info.key !== undefined && !keep).length;
  const leftMs = timeLeftMs(invocation);
  if (count === 0) return;
  if (leftMs < MIN_TIME_LEFT_MS) {
    return log('warn', 'Payloads were kept because the invocation is nearly out of time.', { count });
  }
  await ledger.settle(messages, Math.min(DELETE_TIME_LIMIT_MS, leftMs - MIN_TIME_LEFT_MS / 2));
}
