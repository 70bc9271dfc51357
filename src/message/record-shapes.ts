import type { Message } from '@aws-sdk/client-sqs';
import type { SNSEventRecord, SQSRecord } from 'aws-lambda';
import { isObject, isText } from '../base/json.js';
import { type BusEvent, isBusEvent, snsEnvelopeIn } from '../pointer/envelopes.js';
import { type Finding, type Formats, recognise, recogniseInBusEvent } from '../pointer/recognise.js';
import type { MessageFacts } from '../telemetry/channels.js';
import { type Attributes, readAttributes, toLambdaAttribute } from './attributes.js';
import { defineBodyDigest } from './digests.js';

/** What a sender put in a message. The body is text unless other middleware has parsed it. */
export interface Content {
  body: unknown;
  attributes: Attributes;
}

/** Content to write into a record, with the digests that go with it. */
export interface Replacement extends Content {
  /** The text whose MD5 is the body's digest. */
  digestText: string;
  md5OfAttributes: string | undefined;
}

/** What the service says about a delivery. */
export interface Metadata {
  id: string;
  receiptHandle?: string | undefined;
  /** The queue's ARN or URL. */
  queue?: string | undefined;
  system?:
    | {
        MessageGroupId?: string;
        SequenceNumber?: string;
        ApproximateReceiveCount?: string;
        SentTimestamp?: string;
        AWSTraceHeader?: string;
      }
    | undefined;
}

/** How to read and write the records of one shape. */
export interface RecordShape<Shaped extends object = object> {
  source: 'sqs' | 'sns' | 'eventbridge';
  metadata(record: Shaped): Metadata;
  read(record: Shaped): Content;
  write(record: Shaped, replacement: Replacement): void;
}

export const LAMBDA_RECORD: RecordShape<SQSRecord> = {
  source: 'sqs',
  metadata: ({ messageId, receiptHandle, eventSourceARN, attributes }) => ({
    id: messageId ?? '',
    receiptHandle,
    queue: isText(eventSourceARN) ? eventSourceARN : undefined,
    system: attributes,
  }),
  read: ({ body, messageAttributes }) => ({
    body,
    attributes: readAttributes(messageAttributes),
  }),
  write(record, { body, attributes, digestText, md5OfAttributes }) {
    const before = record.messageAttributes ?? {};
    const entries = Object.entries(attributes).map(([name, value]) => [
      name,
      Object.hasOwn(before, name) ? before[name] : toLambdaAttribute(value),
    ]);
    Object.assign(record, { body, messageAttributes: Object.fromEntries(entries) });
    defineBodyDigest(record, 'md5OfBody', digestText);
    setOrDelete(record, 'md5OfMessageAttributes', md5OfAttributes);
  },
};

export const SDK_MESSAGE: RecordShape<Message & { eventSourceARN?: string }> = {
  source: 'sqs',
  metadata: ({ MessageId, ReceiptHandle, eventSourceARN, Attributes }) => ({
    id: MessageId ?? '',
    receiptHandle: ReceiptHandle,
    queue: eventSourceARN,
    system: Attributes,
  }),
  read: ({ Body, MessageAttributes }) => ({
    body: Body,
    attributes: readAttributes(MessageAttributes, (attribute) => attribute as Attributes[string]),
  }),
  write(message, { body, attributes, digestText, md5OfAttributes }) {
    Object.assign(message, { Body: body });
    defineBodyDigest(message, 'MD5OfBody', digestText);
    setOrDelete(message, 'MessageAttributes', Object.keys(attributes).length > 0 ? attributes : undefined);
    setOrDelete(message, 'MD5OfMessageAttributes', md5OfAttributes);
  },
};

const SNS_RECORD: RecordShape<SNSEventRecord> = {
  source: 'sns',
  metadata: ({ Sns }) => ({ id: Sns.MessageId }),
  read: ({ Sns }) => ({
    body: Sns.Message,
    attributes: readAttributes(Sns.MessageAttributes),
  }),
  write({ Sns }, { body, attributes }) {
    const kept = Object.entries(Sns.MessageAttributes ?? {}).filter(([name]) =>
      Object.hasOwn(attributes, name),
    );
    Object.assign(Sns, { Message: body, MessageAttributes: Object.fromEntries(kept) });
  },
};

const BUS_EVENT: RecordShape<BusEvent> = {
  source: 'eventbridge',
  metadata: ({ id }) => ({ id: String(id) }),
  read: ({ detail }) => ({ body: detail, attributes: {} }),
  write(event, { body }) {
    event.detail = body;
  },
};

/** The shape of an SQS or SNS record or an EventBridge event; `undefined` for anything else. */
export function shapeOfRecord(record: unknown): RecordShape | undefined {
  if (isBusEvent(record)) return BUS_EVENT;
  if (!isObject(record)) return undefined;
  if (isObject(record.Sns) && 'Message' in record.Sns) return SNS_RECORD;
  if ((record.eventSource ?? 'aws:sqs') !== 'aws:sqs') return undefined;
  // An event that was typed by hand may lack the id, and must not hand its pointer over as the body.
  if ((typeof record.messageId === 'string' || record.eventSource) && 'body' in record) return LAMBDA_RECORD;
  return typeof record.MessageId === 'string' && 'Body' in record ? SDK_MESSAGE : undefined;
}

/** The same for a member of a list of records, where a body is enough: people write test events so. */
export function shapeOfListed(record: unknown): RecordShape | undefined {
  const isBare = isObject(record) && !record.eventSource && typeof record.body === 'string';
  return shapeOfRecord(record) ?? (isBare ? LAMBDA_RECORD : undefined);
}

/** The pointer in what a record of this shape holds. */
export function pointerInContent(
  { body, attributes }: Content,
  { source }: RecordShape,
  formats: Formats,
): Finding {
  if (source === 'eventbridge') return recogniseInBusEvent({ detail: body }, formats);
  const attribute = (name: string): string | undefined =>
    attributes[name] && (attributes[name].StringValue ?? '');
  return recognise(body, attribute, formats, source === 'sns');
}

/** A body as text, also when other middleware has parsed it. */
export function bodyText(body: unknown): string {
  return typeof body === 'string' ? body : (JSON.stringify(body) ?? '');
}

function setOrDelete<Target, Name extends keyof Target>(
  target: Target,
  name: Name,
  value: Target[Name],
): void {
  if (value === undefined) delete target[name];
  else target[name] = value;
}

/** What telemetry subscribers may know of a message. The body is not among it. */
export function factsOf(
  { id, queue, system }: Metadata,
  { source }: RecordShape,
  { body, attributes }: Content,
  host: MessageFacts['host'],
): MessageFacts {
  const traceFields = (): Record<string, string> => {
    const inEnvelope = source === 'sqs' ? snsEnvelopeIn(body)?.MessageAttributes : undefined;
    const fields = [
      ...Object.entries(isObject(inEnvelope) ? inEnvelope : {}).map(([name, each]) => [name, each?.Value]),
      ...Object.entries(attributes).map(([name, each]) => [name, each?.StringValue]),
      ['AWSTraceHeader', system?.AWSTraceHeader],
    ];
    return Object.fromEntries(fields.filter(([, value]) => typeof value === 'string'));
  };
  return { id, source, queue, host, traceFields };
}
