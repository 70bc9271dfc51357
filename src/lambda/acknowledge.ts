import { FifoGate } from '../message/fifo-gate.js';
import { messageOf, type TakenMessages } from '../message/in-flight.js';
import type { Outcome } from '../message/outcome.js';
import type { ReceivedMessage } from '../message/received-message.js';

/** Ends the messages of an invocation that fails as a whole, or whose result goes on unread. */
export function returnAll({ all, owned }: TakenMessages, state: 'returned' | 'forwarded' = 'returned'): void {
  for (const message of all) message.closeStreams();
  for (const message of owned) message.end(state);
}

/** Lambda knows a record by its id alone. */
export function failedIds(outcomes: ReadonlyMap<object, Outcome>): Set<string> {
  const failed = new Set<string>();
  for (const [record, { fate }] of outcomes) if (fate === 'failed') failed.add(messageOf(record).id);
  return failed;
}

/** Ends each message as Lambda is about to, and gives those that succeeded and that this entry point owns. */
export function acknowledge(messages: TakenMessages, failed: ReadonlySet<string>): ReceivedMessage[] {
  const gate = new FifoGate();
  const acknowledged = new Set<ReceivedMessage>();
  for (const message of messages.all) {
    if (failed.has(message.id)) gate.fail(message.group);
    // Whether a FIFO message behind a failed one comes back is not documented, so its payload stays.
    else if (messages.owned.has(message) && !gate.blocks(message.group)) {
      message.succeed();
      message.acknowledge();
      acknowledged.add(message);
    }
  }
  returnAll(messages);
  return [...acknowledged];
}
