import { isObject } from '../base/json.js';
import type { HostKind } from '../message/host.js';
import { trackCopy, trackedRecord } from '../message/in-flight.js';
import { LAMBDA_RECORD, type RecordShape, shapeOfListed, shapeOfRecord } from '../message/record-shapes.js';
import { isBusEvent } from '../pointer/envelopes.js';
import { FORMATS } from '../pointer/formats.js';
import { recognise, recogniseInBusEvent } from '../pointer/recognise.js';

/** An event that holds messages. */
export interface EventKind {
  /** What is taken to have delivered it, unless an option says otherwise. */
  hostKind: HostKind;
  records: readonly object[];
  /** The event for a handler that may not see these records, once the others have been read. */
  without(hidden: ReadonlyMap<unknown, unknown>): unknown;
  /** An event of the same form that holds only these records. Absent where there is but one. */
  partOf?(records: readonly object[], isFirst: boolean): unknown;
  /** Undoes `without`. */
  restore(): void;
}

/** A list of records is taken for that of the first row that matches. */
const LISTS: readonly [HostKind, (shapes: readonly RecordShape[], event: unknown) => boolean][] = [
  ['subscription', (shapes) => shapes.some(({ source }) => source !== 'sqs')],
  ['pipe', (shapes, event) => Array.isArray(event) && shapes.includes(LAMBDA_RECORD)],
  ['queue', (shapes) => shapes.length > 0],
];

/** `undefined` for an event in which this library cannot put payloads. */
export function classifyEvent(event: unknown): EventKind | undefined {
  if (isBusEvent(event)) return single('subscription', event);
  if (isDetail(event)) return detail(event);
  return shapeOfRecord(event) ? single('recordMethod', event as object) : list(event);
}

/** The `Records` of a Lambda event, or the bare array that EventBridge Pipes sends. */
export function recordsOf(event: unknown): unknown[] | undefined {
  const records = isObject(event) ? event.Records : event;
  return Array.isArray(records) ? records : undefined;
}

function single(hostKind: HostKind, record: object): EventKind {
  return { hostKind, records: [record], without: () => record, restore() {} };
}

/** What a rule with `InputPath: $.detail` delivers: our pointer, or what an outer entry point made of it. */
function isDetail(event: unknown): event is object {
  if (typeof event !== 'object' || event === null) return false;
  if (trackedRecord(event)?.shape.source === 'eventbridge') return true;
  return recogniseInBusEvent({ detail: event }, FORMATS) !== undefined;
}

/** It is read as the event that it was cut from. */
function detail(event: object): EventKind {
  const whole = trackCopy(event, { id: '(no id)', source: '', 'detail-type': '', detail: event });
  return { ...single('subscription', whole), without: () => trackCopy(whole, whole.detail) };
}

function list(event: unknown): EventKind | undefined {
  const members = recordsOf(event) ?? [];
  // A bare array of things with a body may be anyone's data.
  const isOfRecords = isObject(event) || members.some((member) => isObject(member) && recognise(member.body));
  const shapeOf = isOfRecords ? shapeOfListed : shapeOfRecord;
  const records = members.filter((member) => !isBusEvent(member) && shapeOf(member)) as object[];
  const shapes = records.map(shapeOf) as RecordShape[];
  const [hostKind] = LISTS.find(([, matches]) => matches(shapes, event)) ?? [];
  if (!hostKind) return undefined;
  let isNarrowed = false;
  return {
    hostKind,
    records,
    without(hidden) {
      isNarrowed = hidden.size > 0;
      if (!isNarrowed) return event;
      const visible = members.filter((member) => !hidden.has(member));
      return isObject(event) ? Object.assign(event, { Records: visible }) : visible;
    },
    partOf(some, isFirst) {
      const others = isFirst ? members.filter((member) => !trackedRecord(member as object)) : [];
      return isObject(event) ? { ...event, Records: [...some, ...others] } : [...some, ...others];
    },
    restore() {
      if (isNarrowed && isObject(event)) event.Records = members;
    },
  };
}
