import { isObject } from '../base/json.js';
import { LAMBDA_RECORD, shapeOfRecord } from '../message/record-shapes.js';
import { trackCopy, trackedRecord } from '../message/tracked-records.js';
import { isBusEvent } from '../pointer/envelopes.js';
import { FORMATS } from '../pointer/formats.js';
import { recogniseInBusEvent } from '../pointer/recognise.js';

/** An event that may hold pointers. */
export interface EventShape {
  records: readonly unknown[];
  /** Those that are messages. */
  messageRecords: object[];
  /** Only SQS can take back part of a batch. */
  fromQueue: boolean;
  /** Who gets the handler's result. That of a record method goes to the code that called it. */
  resultGoesTo: 'lambda' | 'pipe' | 'caller';
  /** Returns the event for a handler that may see only these records, once they have been read. */
  narrow(records: unknown[]): unknown;
  /** Undoes `narrow`. */
  restore(): void;
}

/** `undefined` for an event in which this library cannot put payloads. */
export function shapeOf(event: unknown): EventShape | undefined {
  if (isBusEvent(event)) return single(event);
  if (isDetail(event)) {
    // It is read as the event that it was cut from.
    const whole = trackCopy(event, { id: '(no id)', source: '', 'detail-type': '', detail: event });
    return { ...single(whole), narrow: () => trackCopy(whole, whole.detail) };
  }
  if (shapeOfRecord(event)) return { ...single(event as object), resultGoesTo: 'caller' };

  const records = recordsOf(event) ?? [];
  const messageRecords = records.filter((record) => !isBusEvent(record) && shapeOfRecord(record)) as object[];
  if (messageRecords.length === 0) return undefined;
  const shapes = messageRecords.map(shapeOfRecord);
  let isNarrowed = false;
  const isPipe = !isObject(event) && shapes.includes(LAMBDA_RECORD);
  return {
    records,
    messageRecords,
    fromQueue: shapes.every((shape) => shape?.source === 'sqs'),
    resultGoesTo: isPipe ? 'pipe' : 'lambda',
    narrow(visible) {
      isNarrowed = visible.length < records.length;
      if (!isNarrowed) return event;
      return isObject(event) ? Object.assign(event, { Records: visible }) : visible;
    },
    restore() {
      if (isNarrowed && isObject(event)) event.Records = records;
    },
  };
}

/** The `Records` of a Lambda event, or the bare array that EventBridge Pipes sends. */
export function recordsOf(event: unknown): unknown[] | undefined {
  const records = isObject(event) ? event.Records : event;
  return Array.isArray(records) ? records : undefined;
}

function single(record: object): EventShape {
  return {
    records: [record],
    messageRecords: [record],
    fromQueue: false,
    resultGoesTo: 'lambda',
    narrow: () => record,
    restore() {},
  };
}

/** What a rule with `InputPath: $.detail` delivers: our pointer, or what an outer entry point made of it. */
function isDetail(event: unknown): event is object {
  if (typeof event !== 'object' || event === null) return false;
  if (trackedRecord(event)?.message.shape.source === 'eventbridge') return true;
  return recogniseInBusEvent({ detail: event }, FORMATS) !== undefined;
}
