import type { SQSBatchResponse } from 'aws-lambda';
import { isObject, parseJson } from '../base/json.js';

/** Lambda fails an invocation whose response is larger, with `Function.ResponseSizeTooLarge`. */
const MAX_RESPONSE_BYTES = 6_291_556;

type Settled = PromiseSettledResult<unknown>;

/** The ids of the records in a batch. */
export interface BatchIds {
  all: readonly string[];
  /** Those that the handler was given, in the order in which it left them. */
  handled: readonly string[];
}

/**
 * The ids that a response sends back to the queue: all of them if Lambda would read it as a total failure,
 * or if it cannot be told which.
 */
export function failedIds(given: unknown, ids: BatchIds): Set<string> {
  const everything = new Set(ids.all);
  if (isSettledList(given)) {
    if (given.length !== ids.handled.length) return everything;
    return new Set(ids.handled.filter((_, index) => given[index]?.status === 'rejected'));
  }
  if (!isSerialisable(given)) return everything;
  // Lambda may read a report that the handler has turned into JSON itself.
  const response = typeof given === 'string' ? parseJson(given) : asLambdaReads(given);
  if (!isObject(response)) return new Set();
  const isMiscased = (name: string): boolean =>
    name !== 'batchItemFailures' && /^batchItemFailures$/i.test(name);
  const items = response.batchItemFailures ?? [];
  if (!Array.isArray(items) || Object.keys(response).some(isMiscased)) return everything;
  const named: string[] = Array.from(items, (item) => item?.itemIdentifier);
  return named.every((id) => everything.has(id)) ? new Set(named) : everything;
}

export function toBatchResponse(ids: Iterable<string>): SQSBatchResponse {
  return { batchItemFailures: Array.from(ids, (itemIdentifier) => ({ itemIdentifier })) };
}

/** The handler's response with the withheld records added to its failures. */
export function withFailures(
  response: unknown,
  ids: BatchIds,
  withheld: ReadonlyMap<string, Error>,
): unknown {
  if (withheld.size === 0 && !isSettledList(response)) return response;
  const failed = failedIds(response, ids);
  const report = toBatchResponse(new Set(ids.all.filter((id) => failed.has(id) || withheld.has(id))));
  if (!isSettledList(response)) {
    const read = asLambdaReads(response);
    return isObject(read) && isSerialisable(read) ? { ...read, ...report } : report;
  }
  // @middy/sqs-partial-batch-failure may come next, and pairs this list with the whole batch by index. In
  // case it does not, the list turns into the report when Lambda serialises it.
  const reasons = new Map(ids.handled.map((id, index) => [id, response[index]]));
  const list = ids.all.map((id): Settled => {
    const settled = reasons.get(id);
    if (!failed.has(id) && !withheld.has(id)) return settled ?? { status: 'fulfilled', value: undefined };
    return settled?.status === 'rejected' ? settled : { status: 'rejected', reason: withheld.get(id) };
  });
  return Object.defineProperty(list, 'toJSON', { value: () => report });
}

/** Whether this is what `Promise.allSettled` returns. */
export function isSettledList(response: unknown): response is Settled[] {
  const isSettled = (item: unknown): boolean =>
    isObject(item) && (item.status === 'fulfilled' || item.status === 'rejected');
  return Array.isArray(response) && response.length > 0 && response.every(isSettled);
}

/** Whether this is `{ batchItemFailures }` or nothing, and so not data for a pipe's target. */
export function isBatchResponse(given: unknown): boolean {
  const response = isSettledList(given) ? given : asLambdaReads(given);
  return response == null || (isObject(response) && 'batchItemFailures' in response);
}

/** Why Lambda will fail the invocation that gives this response, if it will. */
export function reasonToRefuse(response: unknown): string | undefined {
  const json = toJson(response);
  if (json === undefined) return 'The response cannot be turned into JSON.';
  const bytes = Buffer.byteLength(json);
  return bytes > MAX_RESPONSE_BYTES
    ? `The response is ${bytes} bytes, over Lambda's limit of ${MAX_RESPONSE_BYTES}. Return less, and not the records.`
    : undefined;
}

/** A response with a `toJSON` method stands for what that gives. */
function asLambdaReads(response: unknown): unknown {
  const json =
    typeof (response as { toJSON?: unknown } | null | undefined)?.toJSON === 'function' && toJson(response);
  return json ? JSON.parse(json) : response;
}

/** The runtime fails an invocation whose result it cannot turn into JSON. */
function isSerialisable(response: unknown): boolean {
  return toJson(response) !== undefined;
}

function toJson(response: unknown): string | undefined {
  try {
    return JSON.stringify(response) ?? 'null';
  } catch {
    return undefined;
  }
}
