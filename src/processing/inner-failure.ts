import { hiddenField, type ObjectTable } from '../base/hidden-field.js';
import { processWide } from '../base/process-wide.js';
import type { Failure } from '../message/outcome.js';
import type { ReceivedMessage } from '../message/received-message.js';

/**
 * By message, how a processor or webhook handler inside a consumer's `eventHandler` has ended it. Their response
 * tells no cause, and a record that was dead-lettered or dropped looks like a success in it.
 */
function failures(): ObjectTable<Failure | undefined> {
  return processWide('inner-failures.1', () => hiddenField<Failure | undefined>());
}

export function setInnerFailure(message: ReceivedMessage, failure: Failure | undefined): void {
  if (failure || failures().get(message)) failures().set(message, failure);
}

/** Gives it once. */
export function takeInnerFailure(message: ReceivedMessage): Failure | undefined {
  const failure = failures().get(message);
  if (failure) failures().set(message, undefined);
  return failure;
}
