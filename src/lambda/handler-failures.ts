import { toError } from '../base/errors.js';
import { messageOf } from '../message/tracked-records.js';
import { isSettledList } from './response.js';

/** The handler's records that its response sends back to the queue, each with the best cause that is known. */
export function reportedFailures(
  handled: readonly object[],
  failedIds: ReadonlySet<string>,
  response: unknown,
): [object, Error][] {
  const settled = isSettledList(response) && response.length === handled.length ? response : [];
  return handled.flatMap((record, index): [object, Error][] => {
    if (!failedIds.has(messageOf(record).id)) return [];
    const outcome = settled[index];
    if (outcome?.status === 'rejected') return [[record, toError(outcome.reason)]];
    return [[record, new Error("The handler's response reported the record as failed.")]];
  });
}
