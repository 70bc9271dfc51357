import { hasOnly, isObject, isText } from '../../base/json.js';
import { type Format, pointerTo, type S3Location } from '../pointer.js';

/** The native format of sns-sqs-big-payload, which has no marker. */
export const bigPayload: Format<'sns-sqs-big-payload'> = {
  name: 'sns-sqs-big-payload',
  markers: [],
  hint: 'S3Payload',
  read({ json }) {
    if (!isObject(json) || !hasOnly(json, ['S3Payload'])) return undefined;
    const fields = json.S3Payload;
    if (!isObject(fields) || !isText(fields.Id)) return undefined;
    return hasOnly(fields, ['Id', 'Bucket', 'Key', 'Location'])
      ? pointerTo(fields.Bucket, fields.Key)
      : undefined;
  },
};

export function writeBigPayloadPointer({ bucket, key }: S3Location, id: string): string {
  const url = `https://${bucket}.s3.amazonaws.com/${key.split('/').map(encodeURIComponent).join('/')}`;
  return JSON.stringify({ S3Payload: { Id: id, Bucket: bucket, Key: key, Location: url } });
}
