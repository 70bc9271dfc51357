import type { Answers } from '../aws/service-answers.js';
import type { Attributes } from '../message/attributes.js';
import type { PooledClient } from '../runtime/internals.js';
import type { SizeLimits } from './sizing.js';

/** A message's fields other than its body. Those not named here pass through. */
export interface Fields {
  MessageAttributes?: Attributes;
  MessageGroupId?: string;
  MessageDeduplicationId?: string;
  MessageStructure?: string;
  MessageSystemAttributes?: object;
  TraceHeader?: string;
}

/** A message as it goes on the wire. */
export interface Entry {
  body: string;
  fields: Fields;
}

/** What sizing and offloading need to know of a queue, topic or bus. */
export interface Target {
  service: 'SQS' | 'SNS' | 'EventBridge';
  fifo: boolean;
  limits: SizeLimits;
  defaultThresholdBytes: number;
  /** What the fields add to the size, as the service counts it. */
  fieldBytes(fields: Fields): number;
}

/** All that differs between SQS, SNS and EventBridge. */
export interface Destination extends Target {
  /** The queue's URL, the topic's ARN, or the bus that a message goes to. */
  addressOf(fields: Fields): string;
  /** The SDK's own fields that a message may have. */
  fieldNames: readonly string[];
  /** Messages share a request only if this is the same for them. Default: all may. */
  routeOf?(fields: Fields): string | undefined;
  /** The client that carries a message. */
  clientFor(fields: Fields): PooledClient;
  /** The user has given no client. */
  hasDefaultClient: boolean;
  sendOne(entry: Entry, abortSignal: AbortSignal): Promise<Answers>;
  sendMany(entries: readonly Entry[], abortSignal: AbortSignal): Promise<Answers>;
}
