import { MAX_ENTRIES } from '../time/batcher.js';
import type { CircuitBreaker } from './circuit-breaker.js';
import type { ConsumerSettings } from './consumer-options.js';
import type { Pace } from './pace.js';
import type { UnsettledMessages } from './unsettled-messages.js';
import type { Worker } from './worker.js';

/** The parts of a running consumer that limit a receive. */
interface Parts {
  worker: Worker;
  messages: UnsettledMessages | undefined;
  pace: Pace;
  breaker: CircuitBreaker | undefined;
}

/** How many messages another receive may ask for, beside those that open ones have `requested`. */
export function receiveSize(settings: ConsumerSettings, parts: Parts, requested: number): number {
  const { worker, breaker } = parts;
  if (!breaker) return roomFor(settings, parts, requested);
  const { running } = worker.scheduler;
  const limit = breaker.receiveLimit(requested);
  // What is held back must not keep a probe from being received.
  if (breaker.isOpen) return running < settings.concurrency ? limit : 0;
  return Math.min(limit, roomFor(settings, parts, requested));
}

function roomFor(settings: ConsumerSettings, { worker, messages, pace }: Parts, requested: number): number {
  const { concurrency, batchSize, handler, extendVisibility, sharedBudget, rateLimit } = settings;
  // More than handlers and FIFO groups can hold. It is reached only when acknowledgements fall behind.
  const isBehind =
    (messages?.records.size ?? 0) >= 2 * (concurrency + batchSize) * batchSize ||
    (messages?.unsettledBytes ?? 0) > sharedBudget.total;
  if (isBehind) return 0;
  const room = worker.room() - requested;
  // One receive is held ahead, so that no handler waits for SQS, unless waiting can cost a message.
  const mayWait = extendVisibility && messages?.source.maxReceiveCount !== 1 && !messages?.onLastReceive;
  if (!handler || !mayWait || rateLimit) return Math.min(room, batchSize, MAX_ENTRIES);
  // All that waits must fit in one round of handlers, as that is what `stop` has to be given time for.
  const further = Math.min(pace.perReceive, Math.max(0, concurrency - batchSize));
  return room + further >= 0 ? batchSize : 0;
}
