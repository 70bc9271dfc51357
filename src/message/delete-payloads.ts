import { groupBy } from '../base/concurrent.js';
import { DELETE_TIME_LIMIT_MS, deleteObjects } from '../store/delete-objects.js';
import { CHANNELS, observe } from '../telemetry/channels.js';
import type { Log } from '../telemetry/logging.js';
import { Deadline } from '../time/deadline.js';
import { InFlight } from './in-flight.js';
import type { ReceivedMessage } from './received-message.js';

/** An invocation that timed out after deleting would bring back messages whose payloads are gone. */
const MIN_TIME_LEFT_MS = 500;

/**
 * The one place where received payloads are deleted, for every host. Takes messages that have just been acknowledged,
 * and deletes each payload that no option keeps and no other message needs. Never rejects.
 */
export async function deletePayloads(
  messages: readonly ReceivedMessage[],
  log: Log,
  deadline: Deadline = Deadline.NONE,
): Promise<void> {
  const served = releaseClaims(messages);
  const deletions = served.flatMap(({ payload, mayBeShared: unlessShared }) => {
    const { bucket, key } = payload?.info ?? {};
    return payload && bucket && key ? { bucket, key, s3: payload.s3, unlessShared } : [];
  });
  if (deletions.length === 0) return;
  const leftMs = deadline.leftMs();
  if (leftMs < MIN_TIME_LEFT_MS) {
    const count = deletions.length;
    return log('warn', 'Payloads were kept because the invocation is nearly out of time.', { count });
  }
  const timeLimitMs = Math.min(DELETE_TIME_LIMIT_MS, leftMs - MIN_TIME_LEFT_MS / 2);
  const byAccess = [...groupBy(deletions, ({ s3 }) => s3)];
  await observe(
    CHANNELS.delete.begin(served[0]?.metrics, () => ({ messages: served.map(({ facts }) => facts) })),
    () => Promise.all(byAccess.map(([s3, objects]) => deleteObjects(s3, objects, log, timeLimitMs))),
    (failures) => ({ failures: failures.reduce((sum, count) => sum + count) }),
  );
}

/** Gives the messages that were the last to need their payloads. */
function releaseClaims(messages: readonly ReceivedMessage[]): ReceivedMessage[] {
  const claims = InFlight.claims();
  // A message that keeps its payload goes on needing it, against others with the same pointer.
  const keeping = new Set(messages.filter((message) => !message.mayDeletePayload()).map(({ id }) => id));
  const served = messages.filter(
    ({ id, claim, payload, sentAt }) => claim && !keeping.has(id) && claims.release(claim, sentAt) && payload,
  );
  // An invocation gets no further messages.
  for (const { claim, receive } of messages) if (claim && !receive) claims.release(claim);
  return served;
}
