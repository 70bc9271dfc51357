import type { QueueError } from '../base/request-errors.js';
import { deletePayloads } from '../message/delete-payloads.js';
import type { ReceivedMessage } from '../message/received-message.js';
import type { Queue } from '../queue/queue.js';
import type { Log } from '../telemetry/logging.js';

/**
 * Deletes messages that are done, and then the payloads that may go. Gives an error for each message whose
 * deletion SQS did not confirm; that one can be deleted again. Never rejects.
 */
export async function deleteMessages(
  queue: Queue,
  messages: readonly ReceivedMessage[],
  log: Log,
  timeLimitMs?: number,
): Promise<(QueueError | undefined)[]> {
  for (const message of messages) message.succeed();
  const errors = await queue.delete(
    messages.map(({ receiptHandle }) => receiptHandle),
    { timeLimitMs },
  );
  const deleted = messages.filter((_, index) => !errors[index]);
  for (const message of deleted) message.acknowledge();
  await deletePayloads(deleted, log);
  return errors;
}
