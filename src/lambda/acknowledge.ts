import { FifoGate } from '../message/fifo-gate.js';
import type { Host } from '../message/host.js';
import { InFlight, messageOf } from '../message/in-flight.js';
import type { Outcome } from '../message/outcome.js';
import type { MessageSettings, ReceivedMessage } from '../message/received-message.js';
import { CHANNELS, type Operation, type OperationDetails } from '../telemetry/channels.js';
import type { MetricsTarget } from '../telemetry/metrics-target.js';

/** The messages of one invocation, in order, and those of them that this entry point owns. */
export interface InvocationMessages {
  all: readonly ReceivedMessage[];
  owned: ReadonlySet<ReceivedMessage>;
}

export type BatchOperation = Operation<OperationDetails['batch']>;

export function takeBatch(
  records: readonly object[],
  host: Host,
  settings: MessageSettings,
): InvocationMessages {
  return { owned: InFlight.take(records, host, settings), all: records.map(messageOf) };
}

/** Publishes the start of an invocation. With `handlesEach`, a record handler gets its messages one by one. */
export function beginBatch(
  { all, owned }: InvocationMessages,
  metrics: MetricsTarget | undefined,
  handlesEach = false,
): BatchOperation | undefined {
  return CHANNELS.batch.begin(metrics, () => ({
    messages: all.map(({ facts }) => facts),
    isOutermost: owned.size > 0,
    handlesEach,
  }));
}

/** Ends the messages of an invocation that fails as a whole, or whose result goes on unread. */
export function returnAll(
  { all, owned }: InvocationMessages,
  state: 'returned' | 'forwarded' = 'returned',
): void {
  for (const message of all) message.closeStreams();
  for (const message of owned) message.end(state);
}

/** Ends each message as Lambda is about to, and gives those that this entry point has acknowledged. */
export function acknowledge(
  messages: InvocationMessages,
  outcomes: ReadonlyMap<object, Outcome>,
): ReceivedMessage[] {
  // Lambda knows a record by its id alone.
  const failed = new Set(
    [...outcomes].flatMap(([record, { fate }]) => (fate === 'failed' ? messageOf(record).id : [])),
  );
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
