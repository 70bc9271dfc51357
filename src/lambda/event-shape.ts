import { isObject } from '../base/json.js';
import { type View, viewOf, viewOfBusEvent } from '../message/view.js';
import { isBusEvent } from '../pointer/envelopes.js';

/** An event that may hold pointers. */
export interface EventShape {
  records: readonly unknown[];
  views: View[];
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
      views: [viewOfBusEvent(event)],
      fromQueue: false,
      narrow: () => event,
      restore() {},
    };
  }
  const records = recordsOf(event) ?? [];
  const views = records.flatMap((record) => viewOf(record) ?? []);
  if (views.length === 0) return undefined;
  const shape = { records, views, fromQueue: views.every(({ source }) => source === 'sqs') };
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
