import { errorFields } from '../base/error-fields.js';
import { toError } from '../base/errors.js';
import { withTimeLimit } from '../base/time-limit.js';
import { messageOf } from '../message/tracked-records.js';
import type { ReadSettings } from '../reading/read-options.js';
import { isSettledList } from './response.js';

const ON_ERROR_TIME_LIMIT_MS = 1000;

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

/** Tells `onError` of records that failed in the handler, which does its own logging. Never rejects. */
export async function tellOnError(
  failures: readonly [object, Error][],
  { onError, log, logErrorMessages }: ReadSettings,
  timeLeftMs: number,
): Promise<void> {
  if (!onError) return;
  const ms = Math.max(1, Math.min(ON_ERROR_TIME_LIMIT_MS, timeLeftMs / 4));
  const tell = ([record, error]: [object, Error]): Promise<unknown> =>
    withTimeLimit(ms, async () => onError(error, record as never)).catch((thrown: unknown) =>
      log('warn', 'onError threw or took too long.', {
        messageId: messageOf(record).id,
        ...errorFields(thrown, logErrorMessages),
      }),
    );
  await Promise.all(failures.map(tell));
}
