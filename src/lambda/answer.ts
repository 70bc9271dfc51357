import type { SQSBatchResponse } from 'aws-lambda';
import { isObject } from '../base/json.js';
import type { Host } from '../message/host.js';
import {
  type BatchIds,
  type HandlerResponse,
  type PairedList,
  type Settled,
  toJson,
} from './read-response.js';

/** Lambda fails an invocation whose response is larger, with `Function.ResponseSizeTooLarge`. */
const MAX_RESPONSE_BYTES = 6_291_556;

const RETURNED_RECORDS =
  'The handler returned a list of records. That reports no failure, so every record is acknowledged. To have some delivered again, return { batchItemFailures: [{ itemIdentifier: record.messageId }] }.';
const RETURNED_REJECTION =
  'A list from Promise.allSettled with a rejection was returned to your code. That fails no record by itself. Throw, or answer Lambda with batchItemFailures.';

/** What Lambda is told: the handler's result, with every failure in it. Throws a failure that the host cannot report. */
export function answerFor(response: HandlerResponse, ids: BatchIds, host: Host): unknown {
  const { kind, value, serialised, failed, error } = response;
  const { all, handled, withheld } = ids;
  if (kind === 'thrown') throw value;
  if (!host.reportsRecords || host.result !== 'response') {
    const [failure = host.result === 'response' ? error : undefined] = withheld.values();
    if (failure) throw failure;
    // The caller may hand its list on to an outer entry point.
    if (error)
      Reflect.defineProperty(value as object, 'byMessageId', {
        value: new Map(settledForAll(response, ids)),
      });
    return value;
  }
  const report = (): SQSBatchResponse =>
    toBatchResponse(new Set(all.filter((id) => failed.has(id) || withheld.has(id))));
  const isList = kind === 'settled' || response.settled !== undefined;
  if (isList && handled.length < all.length) return asPairedList(report(), settledForAll(response, ids));
  if (kind !== 'settled') {
    if (withheld.size === 0) return value;
    return isObject(serialised) && kind !== 'unserialisable' ? { ...serialised, ...report() } : report();
  }
  // The values in a list are not meant for Lambda, so they must not fail the invocation.
  if (!error && !reasonNotToAccept(value)) return value;
  return asPairedList(report(), settledForAll(response, ids), value as Settled[]);
}

/** For a result that looks like a report of failures, and is none. */
export function warningOf({ kind, error }: HandlerResponse, host: Host): string | undefined {
  if (kind === 'records' && host.withholds) return RETURNED_RECORDS;
  return error && host.result === 'value' ? RETURNED_REJECTION : undefined;
}

export function toBatchResponse(ids: Iterable<string>): SQSBatchResponse {
  return { batchItemFailures: Array.from(ids, (itemIdentifier) => ({ itemIdentifier })) };
}

/** Why Lambda will fail the invocation that gives this answer, if it will. */
export function reasonNotToAccept(answer: unknown): string | undefined {
  const json = toJson(answer);
  if (json === undefined) return 'The response cannot be turned into JSON.';
  const bytes = Buffer.byteLength(json);
  return bytes > MAX_RESPONSE_BYTES
    ? `The response is ${bytes} bytes, over Lambda's limit of ${MAX_RESPONSE_BYTES}. Return less, and not the records.`
    : undefined;
}

/** What became of every record, in order: @middy/sqs-partial-batch-failure may come next, and pairs by index. */
function settledForAll(
  { failed, settled, error }: HandlerResponse,
  { all, withheld }: BatchIds,
): [id: string, Settled][] {
  return all.map((id) => {
    const own = settled?.get(id);
    if (!failed.has(id) && !withheld.has(id)) return [id, own ?? { status: 'fulfilled', value: undefined }];
    return [id, own?.status === 'rejected' ? own : { status: 'rejected', reason: withheld.get(id) ?? error }];
  });
}

/** The list stays one for code that reads it, has the report's field, and turns into the report as Lambda's response. */
export function asPairedList(
  report: SQSBatchResponse,
  pairs: [id: string, Settled][],
  list: Settled[] = pairs.map(([, item]) => item),
): PairedList {
  return Object.defineProperties([...list], {
    batchItemFailures: { value: report.batchItemFailures },
    byMessageId: { value: new Map(pairs) },
    toJSON: { value: (key?: string) => (key ? [...list] : report) },
  }) as PairedList;
}
