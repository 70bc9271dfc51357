import type { Message } from '@aws-sdk/client-sqs';
import type { SNSEventRecord, SQSRecord } from 'aws-lambda';
import { isObject, mapValues } from '../base/json.js';
import type { BusEvent } from '../pointer/envelopes.js';
import { type Attributes, fromLambdaAttribute, fromSnsAttribute, toLambdaAttribute } from './attributes.js';

/** What a sender put in a message. The body is text unless other middleware has parsed it. */
export interface Content {
  body: unknown;
  attributes: Attributes;
}

/** Content to write into a record, with the digests that go with it. */
export interface Replacement extends Content {
  md5OfBody: string;
  md5OfAttributes: string | undefined;
}

/** One record, whichever shape it came in. */
export interface View {
  source: 'sqs' | 'sns' | 'eventbridge';
  record: object;
  id: string;
  /** The message group, on a FIFO queue only. */
  group?: string;
  read(): Content;
  write(replacement: Replacement): void;
}

export function viewOfLambdaRecord(record: SQSRecord): View {
  return {
    source: 'sqs',
    record,
    id: record.messageId ?? '',
    group: fifoGroup(record.eventSourceARN, record.attributes),
    read: () => ({ body: record.body, attributes: convert(record.messageAttributes, fromLambdaAttribute) }),
    write({ body, attributes, md5OfBody, md5OfAttributes }) {
      const before = record.messageAttributes ?? {};
      const entries = Object.entries(attributes).map(([name, value]) => [
        name,
        Object.hasOwn(before, name) ? before[name] : toLambdaAttribute(value),
      ]);
      Object.assign(record, { body, md5OfBody, messageAttributes: Object.fromEntries(entries) });
      setOrDelete(record, 'md5OfMessageAttributes', md5OfAttributes);
    },
  };
}

export function viewOfSdkMessage(message: Message & { eventSourceARN?: string }, queueUrl?: string): View {
  return {
    source: 'sqs',
    record: message,
    id: message.MessageId ?? '',
    group: fifoGroup(queueUrl ?? message.eventSourceARN, message.Attributes),
    read: () => ({ body: message.Body, attributes: message.MessageAttributes ?? {} }),
    write({ body, attributes, md5OfBody, md5OfAttributes }) {
      Object.assign(message, { Body: body, MD5OfBody: md5OfBody });
      setOrDelete(message, 'MessageAttributes', md5OfAttributes ? attributes : undefined);
      setOrDelete(message, 'MD5OfMessageAttributes', md5OfAttributes);
    },
  };
}

function viewOfSnsRecord(record: SNSEventRecord): View {
  return {
    source: 'sns',
    record,
    id: record.Sns.MessageId,
    read: () => ({
      body: record.Sns.Message,
      attributes: convert(record.Sns.MessageAttributes, fromSnsAttribute),
    }),
    write({ body, attributes }) {
      const kept = Object.entries(record.Sns.MessageAttributes ?? {}).filter(([name]) =>
        Object.hasOwn(attributes, name),
      );
      Object.assign(record.Sns, { Message: body, MessageAttributes: Object.fromEntries(kept) });
    },
  };
}

export function viewOfBusEvent(event: BusEvent): View {
  return {
    source: 'eventbridge',
    record: event,
    id: String(event.id),
    read: () => ({ body: event.detail, attributes: {} }),
    write({ body }) {
      event.detail = body;
    },
  };
}

/** A view of an SQS or SNS record; `undefined` for anything else. */
export function viewOf(record: unknown): View | undefined {
  if (!isObject(record)) return undefined;
  if (isObject(record.Sns) && 'Message' in record.Sns)
    return viewOfSnsRecord(record as unknown as SNSEventRecord);
  if ((record.eventSource ?? 'aws:sqs') !== 'aws:sqs') return undefined;
  // An event that was typed by hand may lack the id, and must not hand its pointer over as the body.
  if ((typeof record.messageId === 'string' || record.eventSource) && 'body' in record) {
    return viewOfLambdaRecord(record as unknown as SQSRecord);
  }
  return typeof record.MessageId === 'string' && 'Body' in record ? viewOfSdkMessage(record) : undefined;
}

/** A group id alone proves nothing: fair queues, which keep no order, have them too. */
function fifoGroup(
  queue: string | undefined,
  system: { MessageGroupId?: string; SequenceNumber?: string } | undefined,
): string | undefined {
  const isFifo = queue ? queue.endsWith('.fifo') : system?.SequenceNumber !== undefined;
  return isFifo ? (system?.MessageGroupId ?? '') : undefined;
}

function convert<From>(
  attributes: Record<string, From> | undefined,
  from: (attribute: From) => Attributes[string],
): Attributes {
  return mapValues(attributes ?? {}, from);
}

function setOrDelete<Target, Name extends keyof Target>(
  target: Target,
  name: Name,
  value: Target[Name],
): void {
  if (value === undefined) delete target[name];
  else target[name] = value;
}
