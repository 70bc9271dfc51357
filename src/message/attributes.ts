import type { MessageAttributeValue } from '@aws-sdk/client-sqs';
import type { SQSMessageAttribute } from 'aws-lambda';
import { isObject } from '../base/json.js';
import { MARKERS } from '../pointer/formats.js';

/** Message attributes in the SDK's shape, to and from which the other shapes convert. */
export type Attributes = Record<string, MessageAttributeValue>;

/** The attributes of a record, each in the SDK's shape. A marker that is no object marks nothing. */
export function readAttributes(
  given: unknown,
  convert: (attribute: unknown) => MessageAttributeValue = fromSnsAttribute,
): Attributes {
  const attributes: Attributes = {};
  if (!isObject(given)) return attributes;
  for (const name of Object.keys(given)) {
    const value = given[name];
    if (!isObject(value) && MARKERS.includes(name)) continue;
    // An assignment to that name would set the prototype.
    if (name === '__proto__')
      Object.defineProperty(attributes, name, {
        value: convert(value),
        enumerable: true,
        writable: true,
        configurable: true,
      });
    else attributes[name] = convert(value);
  }
  return attributes;
}

/** Takes Lambda's and the SDK's casing as well as SNS's, as emulators mix them up, and never throws. */
export function fromSnsAttribute(attribute: unknown): MessageAttributeValue {
  const given = isObject(attribute) ? attribute : {};
  const type = given.dataType ?? given.Type ?? given.DataType;
  const DataType = typeof type === 'string' ? type : 'String';
  const isBinary = DataType.startsWith('Binary');
  // Lambda sends null for the value that is not in use, whatever its types say.
  const binary = given.binaryValue ?? given.BinaryValue ?? (isBinary ? given.Value : undefined);
  if (typeof binary === 'string') return { DataType, BinaryValue: Buffer.from(binary, 'base64') };
  if (isBinary && ArrayBuffer.isView(binary))
    return { DataType, BinaryValue: Buffer.from(binary as Uint8Array) };
  const text = given.stringValue ?? given.Value ?? given.StringValue ?? undefined;
  return { DataType, StringValue: typeof text === 'object' ? JSON.stringify(text) : text?.toString() };
}

export function toLambdaAttribute({
  DataType,
  StringValue,
  BinaryValue,
}: MessageAttributeValue): SQSMessageAttribute {
  return {
    ...(BinaryValue
      ? { binaryValue: Buffer.from(BinaryValue).toString('base64') }
      : { stringValue: StringValue }),
    stringListValues: [],
    binaryListValues: [],
    dataType: DataType ?? 'String',
  };
}
