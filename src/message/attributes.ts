import type { MessageAttributeValue } from '@aws-sdk/client-sqs';
import type { SQSMessageAttribute } from 'aws-lambda';
import type { SnsAttribute } from '../pointer/envelopes.js';

/** Message attributes in the SDK's shape, to and from which the other shapes convert. */
export type Attributes = Record<string, MessageAttributeValue>;

export function fromLambdaAttribute({
  dataType,
  stringValue,
  binaryValue,
}: SQSMessageAttribute): MessageAttributeValue {
  // Lambda sends null for the value that is not in use, whatever its types say.
  return binaryValue == null
    ? { DataType: dataType, StringValue: stringValue ?? undefined }
    : { DataType: dataType, BinaryValue: Buffer.from(binaryValue, 'base64') };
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

export function fromSnsAttribute({ Type, Value }: SnsAttribute): MessageAttributeValue {
  return Type.startsWith('Binary')
    ? { DataType: Type, BinaryValue: Buffer.from(Value, 'base64') }
    : { DataType: Type, StringValue: Value };
}
