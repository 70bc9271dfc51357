import { toError } from '../base/errors.js';
import { isObject } from '../base/json.js';
import { messageOf } from '../message/tracked-records.js';
import { recordsOf } from './event-shape.js';
import { isSettledList } from './response.js';

/**
 * The handler's records in the order that they have in its event now. Middy pairs a settled list with them so, and
 * the handler may have sorted them, or middleware have put copies in their place.
 */
export function inOrderOf<Handled extends object>(
  event: unknown,
  handled: readonly Handled[],
): readonly Handled[] {
  const byId = new Map<unknown, Handled>(handled.map((record) => [messageOf(record).id, record]));
  const left = (recordsOf(event) ?? []).flatMap(
    (record) => (isObject(record) && byId.get(record.messageId ?? record.MessageId)) || [],
  );
  return left.length === handled.length && new Set(left).size === left.length ? left : handled;
}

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
