import type { SQSRecord } from 'aws-lambda';
import { Postponement } from '../base/errors.js';
import type { HandlerResponse } from '../lambda/read-response.js';
import { FifoGate } from '../message/fifo-gate.js';
import { messageOf } from '../message/in-flight.js';
import type { Outcome } from '../message/outcome.js';
import type { Attempt } from './attempt.js';
import type { Circuit } from './worker.js';

/** What one call of an event handler came to, for one record. `error` is the cause as far as it is known. */
interface CallResult extends Attempt {
  record: SQSRecord;
  outcome: Outcome;
  /** What an entry point inside the handler has failed it with. */
  innerError: Error | undefined;
}

/** Adds what an entry point inside the handler knows to what the response says. None for a record of a later part. */
export function resultOf(record: SQSRecord, given: Outcome | undefined, durationMs: number): CallResult | [] {
  if (!given) return [];
  const message = messageOf(record);
  const inner = message.innerFailure;
  message.innerFailure = undefined;
  // The handler may have mended a plain failure, but not one that has taken the message off the queue.
  const outcome = !given.error && inner && inner.fate !== 'failed' ? inner : given;
  const innerError = inner?.error;
  return {
    record,
    message,
    outcome,
    innerError,
    error: outcome.error && (innerError ?? outcome.error),
    durationMs,
  };
}

/** Whether a response tells only which records failed. Powertools throws in place of a report that would list all. */
export function namesNoCause({ kind, error }: HandlerResponse): boolean {
  return kind === 'report' || error?.name === 'FullBatchFailureError';
}

/** The records that go back in line, and when. In a FIFO group, the first that failed decides for the rest. */
export function toRunAgain(
  results: readonly CallResult[],
  circuit: Circuit | undefined,
): { again: SQSRecord[]; nextAttempt: Promise<void> | undefined } {
  circuit?.note(results);
  const [staying, leaving] = [new FifoGate(), new FifoGate()];
  let isAnyKept = false;
  const again = results.flatMap((result) => {
    const { record, message, outcome } = result;
    if (outcome.fate !== 'failed') return [];
    const stays =
      staying.blocks(message.group) ||
      (!leaving.blocks(message.group) &&
        (outcome.error instanceof Postponement || circuit?.keeps(record, result, outcome.elide)));
    (stays ? staying : leaving).fail(message.group);
    if (stays) message.retryAfterSeconds = undefined;
    if (stays && !(outcome.error instanceof Postponement)) isAnyKept = true;
    return stays ? record : [];
  });
  return { again, nextAttempt: isAnyKept ? circuit?.beforeNextAttempt(again.map(messageOf)) : undefined };
}
