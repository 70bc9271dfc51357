import { randomUUID } from 'node:crypto';
import { gzipSync } from 'node:zlib';
import type { SQSEvent, SQSRecord } from 'aws-lambda';
import { ConfigurationError } from '../base/errors.js';
import { mapValues } from '../base/json.js';
import { checkOptions, checkValue } from '../base/options.js';
import type { Attributes } from '../message/attributes.js';
import { md5OfAttributes } from '../message/digests.js';
import { toLambdaRecord } from '../message/lambda-record.js';
import { LEGACY_SIZE_MARKER, SIZE_MARKER, writeAwsPointer } from '../pointer/formats/aws.js';
import { writeOwnPointer } from '../pointer/formats/own.js';
import type { S3Location } from '../pointer/pointer.js';
import { REGION_AND_ACCOUNT } from '../runtime/lambda-context.js';
import { md5OfText } from '../runtime/md5.js';
import { idAsText } from '../sending/text-ids.js';
import { SHARED_METADATA } from '../store/transport.js';
import type { MemoryObjects } from './memory-objects.js';
import {
  attributesOf,
  checkedBytes,
  defaultContentType,
  EVENT_RULES,
  type TestEventOptions,
  type TestMessage,
} from './test-message.js';

interface Content {
  body: string;
  attributes: Attributes;
}

/** Where an event's payloads go. */
export interface EventStore {
  objects: MemoryObjects;
  /** Chooses the object for the payload of the record with this receipt handle. */
  locationFor(receiptHandle: string): S3Location;
}

let lastSequenceNumber = 0;

/** Stores the payloads of these messages, and makes the event that Lambda would deliver. */
export function sqsEvent(
  store: EventStore,
  messages: readonly TestMessage[],
  options: TestEventOptions,
): SQSEvent {
  checkValue('sqsEvent: the first argument', messages, {
    expected: 'a list of messages',
    accepts: Array.isArray,
  });
  checkOptions('sqsEvent', options, EVENT_RULES);
  const bodies = messages.map(checkedBytes);
  const queueArn = queueArnOf(messages, options);
  const Records = messages.map((message, index) => {
    const bytes = bodies[index] as Buffer;
    const receiptHandle = randomUUID();
    const content =
      message.offload === false
        ? { body: bytes.toString(), attributes: attributesOf(message.attributes ?? {}) }
        : offload(store.objects, store.locationFor(receiptHandle), bytes, {
            ...message,
            shared: message.shared ?? options.sns,
          });
    return toRecord(
      options.sns ? inSnsEnvelope(content, queueArn) : content,
      message,
      receiptHandle,
      queueArn,
    );
  });
  return { Records };
}

function queueArnOf(messages: readonly TestMessage[], { fifo, queueArn }: TestEventOptions): string {
  if (queueArn === undefined) {
    const isFifo = fifo ?? messages.some(({ groupId }) => groupId !== undefined);
    return `arn:aws:sqs:${REGION_AND_ACCOUNT}:test${isFifo ? '.fifo' : ''}`;
  }
  if (fifo === undefined || fifo === queueArn.endsWith('.fifo')) return queueArn;
  throw new ConfigurationError(
    'sqsEvent: "fifo" contradicts "queueArn", which ends in .fifo for a FIFO queue.',
  );
}

function offload(objects: MemoryObjects, location: S3Location, bytes: Buffer, message: TestMessage): Content {
  const { payload, compress, shared, attributes } = message;
  if (payload !== 'missing') {
    objects.put(location, compress ? gzipSync(bytes) : bytes, {
      ContentType: message.contentType ?? defaultContentType(bytes),
      ContentEncoding: compress ? 'gzip' : undefined,
      Metadata: shared ? { [SHARED_METADATA]: 'true' } : {},
    });
  }
  if (payload === 'denied') objects.deny(location);
  const markers = { [SIZE_MARKER]: bytes.length, [LEGACY_SIZE_MARKER]: bytes.length };
  return {
    body: compress ? writeOwnPointer({ location, encoding: 'gzip' }) : writeAwsPointer(location, false),
    attributes: attributesOf({ ...attributes, ...(!compress && markers) }),
  };
}

function inSnsEnvelope({ body, attributes }: Content, queueArn: string): Content {
  const MessageAttributes = mapValues(attributes, ({ DataType, StringValue, BinaryValue }) => ({
    Type: DataType,
    Value: BinaryValue ? Buffer.from(BinaryValue).toString('base64') : StringValue,
  }));
  const envelope = {
    Type: 'Notification',
    MessageId: randomUUID(),
    TopicArn: queueArn.replace(':sqs:', ':sns:'),
    Message: body,
    Timestamp: new Date().toISOString(),
    // Schemas of the envelope, such as Powertools Parser's, demand a URL.
    UnsubscribeURL: 'https://sns.invalid/?Action=Unsubscribe',
    ...(Object.keys(attributes).length > 0 && { MessageAttributes }),
  };
  return { body: JSON.stringify(envelope), attributes: {} };
}

function toRecord(
  { body, attributes }: Content,
  message: TestMessage,
  receiptHandle: string,
  queueArn: string,
): SQSRecord {
  const { messageId = randomUUID(), receiveCount = 1 } = message;
  const groupId = idAsText(message.groupId);
  const now = String(Date.now());
  const Attributes = {
    ApproximateReceiveCount: String(receiveCount),
    SentTimestamp: now,
    SenderId: 'test',
    ApproximateFirstReceiveTimestamp: now,
    ...(groupId && { MessageGroupId: groupId }),
    ...(queueArn.endsWith('.fifo') && {
      MessageGroupId: groupId ?? 'default',
      MessageDeduplicationId: messageId,
      SequenceNumber: `1${String(++lastSequenceNumber).padStart(19, '0')}`,
    }),
  };
  return toLambdaRecord(
    {
      MessageId: messageId,
      ReceiptHandle: receiptHandle,
      Body: body,
      Attributes,
      MessageAttributes: attributes,
      MD5OfBody: md5OfText(body),
      MD5OfMessageAttributes: md5OfAttributes(attributes),
    },
    queueArn,
  );
}
