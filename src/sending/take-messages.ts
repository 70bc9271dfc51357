import { stopIfAborted } from './abort.js';
import { bodyOf, estimatedBytes, withOwnBytes } from './body.js';
import { MAX_PENDING_BYTES } from './sizing.js';
import { guardStream } from './stream-body.js';

const OVER_COLLECTION = /^\[object (Array|Set|Map) Iterator\]$/;

/**
 * The messages of a batch. A collection is taken at once. So is a generator, so that nothing is sent if it throws,
 * but only up to the bound on memory: the rest is asked for as the result is iterated, until the signal aborts.
 */
export function takeMessages<Message>(messages: Iterable<Message>, signal?: AbortSignal): Iterable<Message> {
  const iterator = messages[Symbol.iterator]();
  const inMemory = OVER_COLLECTION.test(Object.prototype.toString.call(iterator));
  function* remaining(): Generator<Message, void> {
    for (let step = iterator.next(); !step.done; step = iterator.next()) {
      guardStream(bodyOf(step.value));
      // A generator may refill one buffer for each message.
      yield inMemory ? step.value : withOwnBytes(step.value);
    }
  }
  const rest = remaining();
  if (inMemory) return [...rest];

  const taken: Message[] = [];
  for (let bytes = 0; bytes < MAX_PENDING_BYTES; ) {
    const step = rest.next();
    if (step.done) return taken;
    taken.push(step.value);
    bytes += estimatedBytes(bodyOf(step.value));
  }
  return drain(taken.reverse(), rest, signal);
}

/** Lets go of each message as it gives it. */
function* drain<Message>(
  lastFirst: Message[],
  rest: Iterable<Message>,
  signal: AbortSignal | undefined,
): Generator<Message, void> {
  while (lastFirst.length > 0) yield lastFirst.pop() as Message;
  stopIfAborted(signal);
  for (const message of rest) {
    yield message;
    stopIfAborted(signal);
  }
}
