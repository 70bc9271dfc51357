import { toError, tryReading } from '../base/errors.js';
import { hasOnly, isObject, parseJson } from '../base/json.js';

export type Settled = PromiseSettledResult<unknown>;

/** A list that an entry point has answered with. It is paired already, with records that may be in any order. */
export type PairedList = Settled[] & { byMessageId: ReadonlyMap<string, Settled> };

/** The ids of the records in a batch, or in one part of it. */
export interface BatchIds {
  all: readonly string[];
  /** Those that the handler was given. */
  handled: readonly string[];
  /** Those that it was not given, and that go back. The rest were dropped. */
  withheld: ReadonlyMap<string, Error>;
}

/** What a handler left behind. */
export interface Returned {
  value: unknown;
  /** The records of its event, which it may have sorted or filtered, or middleware replaced by copies. */
  left?: readonly unknown[] | undefined;
  /** Whether a value that is not JSON fails every record. */
  mustBeJson?: boolean;
  /** Whether @middy/sqs-partial-batch-failure may read the value after us. */
  isInMiddy?: boolean | undefined;
}

/** What came of a handler. */
export interface HandlerResponse {
  /** `'records'` is a list of the handler's records. `'settled'` is what `Promise.allSettled` gives. */
  kind: 'thrown' | 'nothing' | 'settled' | 'unserialisable' | 'report' | 'records' | 'data';
  /** What it returned or threw. */
  value: unknown;
  /** The same after its `toJSON`, if it has one. */
  serialised?: unknown;
  /** The ids that it sends back to the queue: all of them if Lambda would, or if it cannot be told which. */
  failed: ReadonlySet<string>;
  /** The ids that its report gives, even if they are of another part. */
  named?: readonly string[];
  /** The ids that other middleware may send back besides, so that their payloads must stay. */
  inDoubt?: readonly string[];
  /** What a list of statuses says of each id, if it can be paired with them. */
  settled?: ReadonlyMap<string, Settled | undefined>;
  /** What was thrown, or the first rejection. */
  error?: Error | undefined;
}

type Result = Returned & { serialised: unknown; ids: BatchIds };

type Row = [
  HandlerResponse['kind'],
  matches: (result: Result) => boolean,
  reading?: (result: Result) => Partial<HandlerResponse>,
];

const everything = ({ ids }: Result): Partial<HandlerResponse> => ({ failed: new Set(ids.all) });

/** The first row that matches decides. One without a reading fails no record. */
const ROWS: readonly Row[] = [
  ['settled', (result) => isSettledList(result.value) || innerPairs(result) !== undefined, readSettled],
  ['data', ({ value, isInMiddy = false }) => isInMiddy && isStatusList(value), readAsMiddy],
  ['nothing', ({ serialised }) => serialised == null],
  [
    'unserialisable',
    ({ value, mustBeJson = false }) => mustBeJson && toJson(value) === undefined,
    everything,
  ],
  [
    'report',
    ({ serialised }) => isObject(serialised) && 'batchItemFailures' in serialised,
    (result) => named(result.serialised, result),
  ],
  ['data', ({ serialised }) => isMiscased(serialised), everything],
  // Lambda may read a report that the handler has turned into JSON itself.
  [
    'data',
    ({ value }) => typeof value === 'string' && /batchItemFailures/i.test(value),
    (result) => named(parseJson(result.value as string), result),
  ],
  [
    'records',
    ({ value, ids }) =>
      Array.isArray(value) && value.every(hasBody) && idsAmong(value, ids.handled).length === value.length,
  ],
];

export function readResponse(returned: Returned, ids: BatchIds): HandlerResponse {
  const { value } = returned;
  const hasToJson =
    !isSettledList(value) && typeof (value as { toJSON?: unknown } | null)?.toJSON === 'function';
  const json = hasToJson && toJson(value);
  const result = { ...returned, serialised: json ? JSON.parse(json) : value, ids };
  const [kind = 'data', , reading] = ROWS.find(([, matches]) => matches(result)) ?? [];
  return { kind, value, serialised: result.serialised, failed: new Set(), ...reading?.(result) };
}

export function readThrown(value: unknown, { all }: BatchIds): HandlerResponse {
  return { kind: 'thrown', value, failed: new Set(all), error: toError(value) };
}

/** A report names no cause. */
export function reportedAsFailed(): Error {
  return new Error("The handler's response reported the record as failed.");
}

/** Whether this may be meant for @middy/sqs-partial-batch-failure. */
export function isStatusList(value: unknown): value is Settled[] {
  return Array.isArray(value) && value.some(hasStatus);
}

function hasStatus(item: Settled | undefined): boolean {
  return item?.status === 'fulfilled' || item?.status === 'rejected';
}

/** Further fields make such a list the user's data, unless it holds an error. */
function isSettledList(value: unknown): boolean {
  const isExact = (item: Settled): boolean =>
    hasOnly(item, ['status', item.status === 'rejected' ? 'reason' : 'value']);
  const holdsError = (item: Settled): boolean =>
    item.status === 'rejected' && typeof item.reason?.stack === 'string';
  if (!isStatusList(value) || !Array.from(value).every(hasStatus)) return false;
  return value.every(isExact) || value.some(holdsError);
}

export function toJson(value: unknown): string | undefined {
  return tryReading(() => JSON.stringify(value) ?? 'null');
}

/** A list fails the records of its rejections, or all if it cannot be told which those are. */
function readSettled(result: Result): Partial<HandlerResponse> {
  const { ids, isInMiddy } = result;
  const list = result.value as Settled[];
  const rejections = list.filter((item) => item?.status === 'rejected');
  const error = rejections[0] && toError(rejections[0].reason);
  const settled = innerPairs(result) ?? pairsByIndex(result);
  // Middy fails on a list that is too short, too.
  const mayMiddyFail = isInMiddy && (error || list.length < ids.handled.length);
  const inDoubt = mayMiddyFail ? readAsMiddy(result).inDoubt : [];
  const paired = new Set(settled?.values());
  if (rejections.some((item) => !paired.has(item))) return { ...everything(result), error, inDoubt };
  return { failed: new Set(settled && unfulfilledIn(settled)), error, settled, inDoubt };
}

/** Fails nothing here, but Middy may yet send back the records at whose index it finds no success. */
function readAsMiddy(result: Result): Partial<HandlerResponse> {
  const settled = pairsByIndex(result);
  return { settled, inDoubt: settled ? unfulfilledIn(settled) : result.ids.all };
}

/** What an inner entry point has noted on its list, unless that is of other records. */
function innerPairs({ value, ids }: Result): HandlerResponse['settled'] {
  const pairs = Array.isArray(value) ? (value as Partial<PairedList>).byMessageId : undefined;
  if (!pairs) return undefined;
  const handled = new Set(ids.handled);
  return [...pairs.keys()].every((id) => handled.has(id)) ? pairs : undefined;
}

/** Pairs a list with the records as Middy does, if there are as many. */
function pairsByIndex({ value, left = [], ids }: Result): HandlerResponse['settled'] {
  const list = value as Settled[];
  const orders = [[...new Set(idsAmong(left, ids.handled))], ids.handled];
  const order = orders.find(({ length }) => length === list.length);
  return order && new Map(order.map((id, index) => [id, list[index]]));
}

function unfulfilledIn(settled: ReadonlyMap<string, Settled | undefined>): string[] {
  return [...settled].flatMap(([id, item]) => (item?.status === 'fulfilled' ? [] : id));
}

function named(report: unknown, result: Result): Partial<HandlerResponse> {
  const items = (isObject(report) ? report.batchItemFailures : undefined) ?? [];
  if (!Array.isArray(items) || isMiscased(report)) return everything(result);
  const all = new Set(result.ids.all);
  const ids: string[] = Array.from(items, (item) => item?.itemIdentifier);
  return { failed: ids.every((id) => all.has(id)) ? new Set(ids) : all, named: ids };
}

function isMiscased(report: unknown): boolean {
  const names = isObject(report) && !ArrayBuffer.isView(report) ? Object.keys(report) : [];
  return names.some((name) => name !== 'batchItemFailures' && /^batchItemFailures$/i.test(name));
}

function hasBody(item: unknown): boolean {
  return isObject(item) && ('body' in item || 'Body' in item);
}

/** The ids of those records, or copies, that are among these. */
function idsAmong(records: readonly unknown[], ids: readonly string[]): string[] {
  const known = new Set<unknown>(ids);
  return records.flatMap((record) => {
    const id = isObject(record) && (record.messageId ?? record.MessageId);
    return known.has(id) ? (id as string) : [];
  });
}
