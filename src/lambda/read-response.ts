import { toError, tryReading } from '../base/errors.js';
import { hasOnly, isObject, parseJson } from '../base/json.js';

export type Settled = PromiseSettledResult<unknown>;

/** The ids of the records in a batch. */
export interface BatchIds {
  all: readonly string[];
  /** Those that the handler was given. */
  handled: readonly string[];
  /** Those that it left in its event, which it may have sorted or filtered. Default: the same. */
  left?: readonly string[];
}

/** What came of a handler. */
export interface HandlerResponse {
  /** `'records'` is a list of the handler's records. `'settled'` is what `Promise.allSettled` gives. */
  kind: 'thrown' | 'nothing' | 'settled' | 'unserialisable' | 'report' | 'records' | 'data';
  /** What it returned or threw. */
  value: unknown;
  /** The same after its `toJSON`, if it has one. */
  read?: unknown;
  /** The ids that it sends back to the queue: all of them if Lambda would, or if it cannot be told which. */
  failed: ReadonlySet<string>;
  /** What a settled list says of each id, if it can be paired with them. */
  settled?: ReadonlyMap<string, Settled | undefined>;
  /** What was thrown, or the first rejection. */
  error?: Error | undefined;
}

interface Result {
  value: unknown;
  read: unknown;
  ids: BatchIds;
  isSerialised: boolean;
}

type Row = [
  HandlerResponse['kind'],
  matches: (result: Result) => boolean,
  reading?: (result: Result) => Partial<HandlerResponse>,
];

const everything = ({ ids }: Result): Partial<HandlerResponse> => ({ failed: new Set(ids.all) });

/** The first row that matches decides. One without a reading fails no record. */
const ROWS: readonly Row[] = [
  ['settled', ({ value }) => isSettledList(value), paired],
  ['nothing', ({ read }) => read == null],
  ['unserialisable', ({ value, isSerialised }) => isSerialised && toJson(value) === undefined, everything],
  [
    'report',
    ({ read }) => isObject(read) && 'batchItemFailures' in read,
    (result) => named(result.read, result),
  ],
  ['data', ({ read }) => isMiscased(read), everything],
  // Lambda may read a report that the handler has turned into JSON itself.
  [
    'data',
    ({ value }) => typeof value === 'string' && /batchItemFailures/i.test(value),
    (result) => named(parseJson(result.value as string), result),
  ],
  ['records', ({ value, ids }) => Array.isArray(value) && isListOf(value, ids.handled)],
];

/** Reads a handler's result. `isSerialised` tells whether it has to pass as JSON. */
export function readResponse(value: unknown, ids: BatchIds, isSerialised = true): HandlerResponse {
  const hasToJson =
    !isSettledList(value) && typeof (value as { toJSON?: unknown } | null)?.toJSON === 'function';
  const json = hasToJson && toJson(value);
  const result = { value, read: json ? JSON.parse(json) : value, ids, isSerialised };
  const [kind = 'data', , reading] = ROWS.find(([, matches]) => matches(result)) ?? [];
  return { kind, value, read: result.read, failed: new Set(), ...reading?.(result) };
}

export function readThrown(value: unknown, { all }: BatchIds): HandlerResponse {
  return { kind: 'thrown', value, failed: new Set(all), error: toError(value) };
}

/** Whether this is what `Promise.allSettled` gives. Further fields make it the user's data, unless it holds an error. */
export function isSettledList(value: unknown): value is Settled[] {
  if (!Array.isArray(value) || value.length === 0) return false;
  const isExact = (item: Settled): boolean =>
    hasOnly(item, ['status', item.status === 'rejected' ? 'reason' : 'value']);
  return (
    value.every((item) => item?.status === 'fulfilled' || item?.status === 'rejected') &&
    (value.every(isExact) || value.some(({ reason }) => typeof reason?.stack === 'string'))
  );
}

/** The id that a record, or any copy of it, has. */
export function idIn(record: unknown): unknown {
  return isObject(record) ? (record.messageId ?? record.MessageId) : undefined;
}

export function toJson(value: unknown): string | undefined {
  return tryReading(() => JSON.stringify(value) ?? 'null');
}

/** Pairs a settled list with the records by index, as Middy does. */
function paired(result: Result): Partial<HandlerResponse> {
  const list = result.value as Settled[];
  const { handled, left = handled } = result.ids;
  const rejected = list.find((item) => item.status === 'rejected');
  const error = rejected && toError(rejected.reason);
  const order = [left, handled].find(({ length }) => length === list.length);
  if (!order) return { ...everything(result), error };
  const failed = new Set(order.filter((_, index) => list[index]?.status === 'rejected'));
  return { failed, error, settled: new Map(order.map((id, index) => [id, list[index]])) };
}

function named(report: unknown, result: Result): Partial<HandlerResponse> {
  const items = (isObject(report) ? report.batchItemFailures : undefined) ?? [];
  if (!Array.isArray(items) || isMiscased(report)) return everything(result);
  const all = new Set(result.ids.all);
  const ids: string[] = Array.from(items, (item) => item?.itemIdentifier);
  return { failed: ids.every((id) => all.has(id)) ? new Set(ids) : all };
}

function isMiscased(report: unknown): boolean {
  const names = isObject(report) && !ArrayBuffer.isView(report) ? Object.keys(report) : [];
  return names.some((name) => name !== 'batchItemFailures' && /^batchItemFailures$/i.test(name));
}

function isListOf(list: readonly unknown[], ids: readonly string[]): boolean {
  const known = new Set<unknown>(ids);
  return list.every((item) => isObject(item) && ('body' in item || 'Body' in item) && known.has(idIn(item)));
}
