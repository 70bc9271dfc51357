// Middy's other middleware may answer in the handler's place. Apart from `LambdaBatch`, so that only Middy's users bundle this.
import { answerFor } from './answer.js';
import { hostAfter, type LambdaBatch } from './lambda-batch.js';
import { readResponse } from './read-response.js';

/** Adds the withheld records to a response that other middleware has made. Throws if it has no place for them. */
export function addWithheld({ isNarrowed, ids, host }: LambdaBatch, value: unknown): unknown {
  if (!isNarrowed) return value;
  const response = readResponse({ value, mustBeJson: ids.withheld.size > 0, isInMiddy: true }, ids);
  return answerFor(response, ids, hostAfter(host, response));
}

/** Ends a run for which other middleware has answered, so that it is never settled. Deletes nothing. */
export function skipRun({ ids, messages, operation }: LambdaBatch, value: unknown): void {
  const { failed } = readResponse({ value, mustBeJson: true }, ids);
  for (const message of messages.owned)
    message.end(failed.has(message.id) || ids.withheld.has(message.id) ? 'returned' : 'forwarded');
  operation?.end();
}
