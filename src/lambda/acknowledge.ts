import { FifoGate } from '../message/fifo-gate.js';
import { recogniseCopies } from '../message/lent-records.js';
import { PayloadLedger } from '../message/payload-ledger.js';
import type { ReceivedMessage } from '../message/received-message.js';
import { LAMBDA_RECORD, SDK_MESSAGE } from '../message/record-shapes.js';
import { messageOf, takeRecords } from '../message/tracked-records.js';
import { type Invocation, timeLeftMs } from '../reading/limits.js';
import type { ReadSettings } from '../reading/read-options.js';
import { DELETE_TIME_LIMIT_MS } from '../store/delete-objects.js';
import { belongsToBatch, noteBatchPayloads } from './batch-payloads.js';
import type { LambdaSettings } from './lambda-options.js';

/** An invocation that timed out after deleting would bring back messages whose payloads are gone. */
const MIN_TIME_LEFT_MS = 500;

/** The messages of one invocation, in order, and those of them that this entry point owns. */
export interface InvocationMessages {
  all: readonly ReceivedMessage[];
  owned: ReadonlySet<ReceivedMessage>;
}

/** Gives each record its message, and keeps the payloads of those that Lambda will not acknowledge. */
export function takeMessages(
  records: readonly object[],
  settings: LambdaSettings,
  isRecordMethod: boolean,
): InvocationMessages {
  recogniseCopies(records);
  const owned = takeRecords(records, settings);
  for (const message of owned) {
    const { shape, receiptHandle } = message;
    // The event of a direct invocation may have a record's fields, and quote a message that is still queued.
    const isQuoted = isRecordMethod && shape === LAMBDA_RECORD && !receiptHandle;
    if ((shape === SDK_MESSAGE || isQuoted) && !settings.deleteReceivedPayloads) message.keepPayload();
    if (isRecordMethod && belongsToBatch(message, settings.formats)) message.keepPayload();
  }
  if (!isRecordMethod) noteBatchPayloads(owned, settings.formats);
  return { owned, all: records.map(messageOf) };
}

/** Ends the messages of an invocation whose response Lambda will refuse. */
export async function keepAll(
  messages: InvocationMessages,
  reason: string,
  { deletePayloads, log }: LambdaSettings,
): Promise<void> {
  returnAll(messages);
  const count = [...messages.owned].filter(({ payload }) => payload?.info.key).length;
  if (count === 0 || !deletePayloads) return;
  await log('error', 'Payloads were kept because Lambda would not accept this result as a response.', {
    count,
    reason,
  });
}

/** Ends the messages of an invocation that fails as a whole, or whose result a pipe forwards to its target. */
export function returnAll(
  { all, owned }: InvocationMessages,
  state: 'returned' | 'forwarded' = 'returned',
): void {
  for (const message of all) message.closeStreams();
  for (const message of owned) message.end(state);
}

/** Ends each message as Lambda is about to, and deletes the payloads that may go. Never rejects. */
export async function acknowledge(
  messages: InvocationMessages,
  failedIds: ReadonlySet<string>,
  invocation: Invocation | undefined,
  settings: ReadSettings,
): Promise<void> {
  const { all, owned } = messages;
  const gate = new FifoGate();
  for (const message of all) {
    if (failedIds.has(message.id)) gate.fail(message.group);
    // Whether a FIFO message behind a failed one comes back is not documented, so its payload stays.
    else if (owned.has(message) && !gate.blocks(message.group)) {
      message.succeed();
      message.acknowledge();
    }
  }
  returnAll(messages);

  const count = [...owned].filter(
    (message) => message.mayDeletePayload() && message.payload?.info.key,
  ).length;
  if (count === 0) return;
  const leftMs = timeLeftMs(invocation);
  if (leftMs < MIN_TIME_LEFT_MS) {
    return settings.log('warn', 'Payloads were kept because the invocation is nearly out of time.', {
      count,
    });
  }
  const ledger = new PayloadLedger(settings);
  ledger.add(all);
  await ledger.deletePayloads([...owned], Math.min(DELETE_TIME_LIMIT_MS, leftMs - MIN_TIME_LEFT_MS / 2));
}
