import { isObject } from '../base/json.js';
import { MARKERS } from '../pointer/formats.js';
import { type Body, toBody } from './body.js';
import type { Fields } from './destination.js';
import { invalidMessage } from './results.js';

/** A message that has been checked, before it is known whether it fits. */
export interface Draft {
  body: Body;
  fields: Fields;
}

/** Checks a producer's message. */
export function draftOf(message: unknown, fieldNames: readonly string[]): Draft {
  if (!isObject(message) || !('body' in message)) {
    throw invalidMessage('A message must be an object with a `body`, such as { body: order }.');
  }
  const { body, ...fields } = message;
  const unknown = Object.keys(fields).find((name) => !fieldNames.includes(name));
  if (unknown !== undefined) {
    throw invalidMessage(
      `A message has no field "${unknown}". The fields are body, ${fieldNames.join(', ')}.`,
    );
  }
  return draftFrom(body, fields);
}

export function draftFrom(body: unknown, fields: Fields): Draft {
  const attributes: unknown = fields.MessageAttributes ?? {};
  if (!isObject(attributes)) throw invalidMessage('MessageAttributes must be an object.');
  for (const [name, attribute] of Object.entries(attributes)) {
    if (MARKERS.includes(name)) {
      throw invalidMessage(`The attribute ${name} marks a pointer and is reserved. Leave it out.`);
    }
    if (!isAttribute(attribute)) {
      throw invalidMessage(
        `The attribute ${name} must have a DataType and either a well-formed string as StringValue or bytes as BinaryValue.`,
      );
    }
  }
  // Copied, as the caller may reuse the object for the next message while this one waits.
  const copied = fields.MessageAttributes && { MessageAttributes: structuredClone(fields.MessageAttributes) };
  return { body: toBody(body), fields: { ...fields, ...copied } };
}

function isAttribute(attribute: unknown): boolean {
  if (!isObject(attribute) || typeof attribute.DataType !== 'string') return false;
  const { StringValue, BinaryValue } = attribute;
  if (BinaryValue != null) return ArrayBuffer.isView(BinaryValue);
  return typeof StringValue === 'string' && StringValue.isWellFormed();
}
