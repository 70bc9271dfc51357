import { isObject } from '../base/json.js';
import { shapeOfRecord } from '../message/record-shapes.js';
import { isBusEvent } from '../pointer/envelopes.js';

/** An event that may hold pointers. */
export interface EventShape {
  records: readonly unknown[];
  /** Those that are messages. */
  messageRecords: object[];
  /** Only SQS can take back part of a batch. */
  fromQueue: boolean;
  /** Returns the event for a handler that may see only these records. */
  narrow(records: unknown[]): unknown;
  /** Undoes `narrow`. */
  restore(): void;
}

/** `undefined` for an event that is none of this library's business. */
export function shapeOf(event: unknown): EventShape | undefined {
  if (isBusEvent(event)) {
    return {
      records: [event],
      messageRecords: [event],
      fromQueue: false,
      narrow: () => event,
      restore() {},
    };
  }
  const records = recordsOf(event) ?? [];
  const messageRecords = records.filter((record) => !isBusEvent(record) && shapeOfRecord(record)) as object[];
  if (messageRecords.length === 0) return undefined;
  const fromQueue = messageRecords.every((record) => shapeOfRecord(record)?.source === 'sqs');
  const shape = { records, messageRecords, fromQueue };
  if (!isObject(event)) return { ...shape, narrow: (visible) => visible, restore() {} };
  return {
    ...shape,
    narrow: (visible) => Object.assign(event, { Records: visible }),
    restore() {
      if (event.Records !== records) event.Records = records;
    },
  };
}

/** The `Records` of a Lambda event, or the bare array that EventBridge Pipes sends. */
export function recordsOf(event: unknown): unknown[] | undefined {
  const records = isObject(event) ? event.Records : event;
  return Array.isArray(records) ? records : undefined;
}
