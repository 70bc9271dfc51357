import { isObject, mapValues } from '../base/json.js';
import type { Attributes } from '../message/attributes.js';
import { InFlight } from '../message/in-flight.js';
import { MARKERS } from '../pointer/formats.js';
import type { S3Location } from '../pointer/pointer.js';
import { type Finding, recognise } from '../pointer/recognise.js';
import type { Operation } from '../telemetry/channels.js';
import { type Body, toBody } from './body.js';
import type { Fields } from './destination.js';
import { invalidMessage, RESEND_ADVICE } from './results.js';
import { MAX_MESSAGE_BYTES } from './sizing.js';
import { withTextIds } from './text-ids.js';
import type { Trace } from './trace-fields.js';

/** A type and a subtype, and any parameters that a header can hold. */
export const MEDIA_TYPE = /^[\w!#$&^.+-]+\/[\w!#$&^.+-]+( *;[ -~]{0,900})?$/;

/** A message as users' code gives it. */
export interface GivenMessage extends Fields {
  body: unknown;
  contentType?: string | undefined;
}

/** The object from which a forwarded body was read. The body may have been changed since. */
export interface Origin {
  location: S3Location;
  /** Of the payload as it was read. */
  sizeBytes: number | undefined;
  /** The digest that the reader gave the record's body. */
  md5(): string | undefined;
}

/** What the call that sends a message knows of it. */
export interface CallFacts {
  signal?: AbortSignal | undefined;
  /** Its body is that of a received record. */
  isReceived?: boolean;
  origin?: Origin | undefined;
}

/** A message that has been checked, before it is known whether it fits. */
export interface Draft extends CallFacts {
  body: Body;
  fields: Fields;
  /** For the user's own functions. */
  given: GivenMessage;
  /** What the function `keyPrefix` has returned. */
  keyPrefix?: string;
  trace?: Trace | undefined;
  /** Its `send` operation, if that is observed. */
  send?: Operation<unknown> | undefined;
}

/** Checks a producer's message. */
export function draftOf(message: unknown, fieldNames: readonly string[]): Draft {
  if (!isObject(message) || !('body' in message)) {
    throw invalidMessage('A message must be an object with a `body`, such as { body: order }.');
  }
  const { body, contentType, ...fields } = message;
  const unknown = Object.keys(fields).find((name) => !fieldNames.includes(name));
  if (unknown !== undefined) {
    throw invalidMessage(
      `A message has no field "${unknown}". The fields are body, ${fieldNames.join(', ')}, contentType.`,
    );
  }
  checkAttributes(fields.MessageAttributes ?? {});
  checkContentType(contentType);
  const own = copyOfFields(withTextIds(fields));
  const draft = { body: toBody(body, contentType), fields: own, given: { ...own, body, contentType } };
  if (isForwardedPointer(draft.body)) {
    throw invalidMessage(
      `The body is the pointer of a message that was received with lazy. ${RESEND_ADVICE}`,
    );
  }
  return draft;
}

/** What a reader would take the body for if it were sent as it is. It is searched only once. */
export function pointerIn(body: Body): Finding {
  // No message is longer.
  if (body.kind !== 'text' || body.sizeBytes > MAX_MESSAGE_BYTES) return undefined;
  if (!('finding' in body)) body.finding = recognise(body.text);
  return body.finding;
}

/** Whether the body is that of a message which this process received and did not resolve. */
export function isForwardedPointer(body: Body): boolean {
  return InFlight.hadLazyPointer(pointerIn(body)?.pointer);
}

/**
 * Fields with attributes of their own, without those that are undefined, which the SDK leaves out too. The caller may
 * reuse the object while the message waits, and tracers write into the one that a client is given.
 */
export function copyOfFields<Given extends Fields>(fields: Given): Given {
  if (!fields.MessageAttributes) return { ...fields };
  const present = Object.entries(fields.MessageAttributes).filter(([, attribute]) => attribute != null);
  return { ...fields, MessageAttributes: mapValues(Object.fromEntries(present), copyOfAttribute) };
}

function copyOfAttribute(attribute: Attributes[string]): Attributes[string] {
  const { BinaryValue: bytes } = attribute;
  if (!ArrayBuffer.isView(bytes)) return { ...attribute };
  return {
    ...attribute,
    BinaryValue: new Uint8Array(bytes.buffer, bytes.byteOffset, bytes.byteLength).slice(),
  };
}

function checkContentType(contentType: unknown): asserts contentType is string | undefined {
  if (contentType === undefined || (typeof contentType === 'string' && MEDIA_TYPE.test(contentType))) return;
  throw invalidMessage('contentType must be a media type in ASCII, such as application/pdf.');
}

function checkAttributes(attributes: unknown): void {
  if (!isObject(attributes)) throw invalidMessage('MessageAttributes must be an object.');
  for (const [name, attribute] of Object.entries(attributes)) {
    if (attribute == null) continue;
    if (MARKERS.includes(name)) {
      throw invalidMessage(`The attribute ${name} marks a pointer and is reserved. ${RESEND_ADVICE}`);
    }
    if (!isAttribute(attribute)) {
      throw invalidMessage(
        `The attribute ${name} must have a DataType and either a well-formed string as StringValue or bytes as BinaryValue.`,
      );
    }
  }
}

function isAttribute(attribute: unknown): boolean {
  if (!isObject(attribute) || typeof attribute.DataType !== 'string') return false;
  const { StringValue, BinaryValue } = attribute;
  if (BinaryValue != null) return ArrayBuffer.isView(BinaryValue);
  return typeof StringValue === 'string' && StringValue.isWellFormed();
}
