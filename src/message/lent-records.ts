import { BoundedMap } from '../base/bounded-map.js';
import { processWide } from '../base/process-wide.js';
import { messageOf, trackCopy, trackedRecord } from './tracked-records.js';

/** For handlers that never end, and messages that are never acknowledged. */
const MAX_RECORDS = 20_000;

type Lent = { receiptHandle?: string };

/** By receipt handle. Each value is a tracked stand-in, which holds no body. */
function lent(): Map<string | undefined, object> {
  return processWide('lent-records.1', () => new BoundedMap<string | undefined, object>(MAX_RECORDS));
}

/** Runs the user's code on a consumer's records. Until it ends, even late, its own copies of them are recognised. */
export async function lendRecords<Result>(
  records: readonly Lent[],
  work: () => Promise<Result>,
): Promise<Result> {
  const held = records.filter((record) => messageOf(record).isHeldByConsumer);
  const handles = held.map((record) => messageOf(record).receiptHandle);
  for (const [index, record] of held.entries()) lent().set(handles[index], trackCopy(record, {}));
  try {
    return await work();
  } finally {
    for (const handle of handles) lent().delete(handle);
  }
}

/** Recognises the user's copies of a record that it has been handed with its pointer, until the message ends. */
export function lendUntilEnd(record: Lent): void {
  const message = messageOf(record);
  lent().set(message.receiptHandle, trackCopy(record, {}));
  message.onEnd(() => lent().delete(message.receiptHandle));
}

/** Makes the user's copies of lent records count as those messages, which an entry point would otherwise take for its own. */
export function recogniseCopies(records: readonly Lent[]): void {
  if (lent().size === 0) return;
  for (const record of records) {
    const standIn = trackedRecord(record) ? undefined : lent().get(record.receiptHandle);
    if (standIn) trackCopy(standIn, record);
  }
}
