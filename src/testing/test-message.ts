import { isUtf8 } from 'node:buffer';
import { ConfigurationError } from '../base/errors.js';
import { isObject, isText, mapValues } from '../base/json.js';
import {
  aBoolean,
  aCount,
  aString,
  checkOptions,
  matching,
  oneOf,
  type Rules,
  required,
} from '../base/options.js';
import type { Attributes } from '../message/attributes.js';
import { type Body, toBody } from '../sending/body.js';
import { MAX_MESSAGE_BYTES } from '../sending/sizing.js';
import { idAsText } from '../sending/text-ids.js';

/** A message of a test event. */
export interface TestMessage {
  /** A string, a JSON value or bytes. */
  body: unknown;
  /** `false` leaves the body in the message. Default `true`, at any size. */
  offload?: boolean;
  /** `'missing'` and `'denied'` make S3 answer `NoSuchKey` and `AccessDenied`. Default `'present'`. */
  payload?: 'present' | 'missing' | 'denied';
  /** Store the payload as a producer with `compress` does. Default `false`. */
  compress?: boolean;
  /** The payload's `Content-Type`. Default: text or bytes, as a producer stores it. */
  contentType?: string;
  /** Mark the payload as one that other subscribers need, as `SnsProducer` does. Default: `true` in an SNS envelope. */
  shared?: boolean;
  /** Message attributes, whose data types follow from their values. Default: none. */
  attributes?: Record<string, string | number | Uint8Array>;
  /** Default: a new UUID. */
  messageId?: string;
  /** The message group. Default: `'default'` on a FIFO queue. */
  groupId?: string;
  /** The `ApproximateReceiveCount`. Default 1. */
  receiveCount?: number;
}

/** Options of `sqsEvent`. */
export interface TestEventOptions {
  /** The event comes from a FIFO queue. Default: as `queueArn` says, or else whether a message has a `groupId`. */
  fifo?: boolean;
  /** Each message is in an SNS envelope, as without raw message delivery. Default `false`. */
  sns?: boolean;
  /** The records' `eventSourceARN`. Default: a made-up queue. */
  queueArn?: string;
}

export const EVENT_RULES: Rules<TestEventOptions> = {
  fifo: aBoolean,
  sns: aBoolean,
  queueArn: matching(/^arn:[\w-]+:sqs:[\w-]+:\d+:[\w.-]+$/, 'the ARN of a queue'),
};

const MESSAGE_RULES: Rules<TestMessage> = {
  body: required({ expected: 'a string, a JSON value or bytes', accepts: (value) => value !== undefined }),
  offload: aBoolean,
  payload: oneOf(['present', 'missing', 'denied']),
  compress: aBoolean,
  contentType: aString,
  shared: aBoolean,
  attributes: {
    expected: 'an object of strings that are not empty, numbers and bytes',
    accepts: (given) =>
      isObject(given) &&
      Object.values(given).every(
        (value) => isText(value) || Number.isFinite(value) || ArrayBuffer.isView(value),
      ),
  },
  messageId: aString,
  groupId: { ...aString, accepts: (value) => isText(idAsText(value)) },
  receiveCount: aCount,
};

/** Checks a message, and gives the bytes of its body as a producer would write them. */
export function checkedBytes(message: TestMessage, index: number): Buffer {
  const owner = `sqsEvent: message ${index}`;
  checkOptions(owner, message, MESSAGE_RULES);
  const body = bodyInMemory(owner, message.body, message.contentType);
  if (message.offload === false) {
    if (message.payload || message.compress || message.shared) {
      throw new ConfigurationError(
        `${owner} has offload: false, and so no payload for "payload", "compress" or "shared".`,
      );
    }
    if (body.kind !== 'text' || body.sizeBytes > MAX_MESSAGE_BYTES) {
      throw new ConfigurationError(
        `${owner} has offload: false, but SQS takes only text of up to ${MAX_MESSAGE_BYTES} bytes.`,
      );
    }
  }
  return bytesOf(body);
}

type BodyInMemory = Extract<Body, { kind: 'text' | 'bytes' }>;

export function bodyInMemory(owner: string, value: unknown, contentType: string | undefined): BodyInMemory {
  const body = toBody(value, contentType);
  if (body.kind === 'text' || body.kind === 'bytes') return body;
  throw new ConfigurationError(
    `${owner} has ${body.kind === 'stream' ? 'a stream' : 'an s3Object'} as its body. Pass its bytes.`,
  );
}

export function bytesOf(body: BodyInMemory): Buffer {
  return Buffer.from(body.kind === 'text' ? body.text : body.bytes);
}

/** The type that a producer gives to these bytes. */
export function defaultContentType(bytes: Buffer): string {
  return isUtf8(bytes) ? 'text/plain; charset=utf-8' : 'application/octet-stream';
}

/** A message's attributes in the SDK's shape. */
export function attributesOf(values: NonNullable<TestMessage['attributes']>): Attributes {
  return mapValues(values, (value) =>
    typeof value === 'object'
      ? { DataType: 'Binary', BinaryValue: value }
      : { DataType: typeof value === 'number' ? 'Number' : 'String', StringValue: String(value) },
  );
}
