import type { SQSRecord } from 'aws-lambda';
import { ConfigurationError } from '../base/errors.js';
import { isObject } from '../base/json.js';
import { pointerTo, type S3Location } from '../pointer/pointer.js';
import { recognise } from '../pointer/recognise.js';

/**
 * Names a payload: by a record of `sqsEvent`, before or after the handler ran, by the result of a send, by the body
 * of a message that holds its pointer, or by bucket and key.
 */
export type PayloadReference =
  Pick<SQSRecord, 'receiptHandle'> | { payload?: S3Location | undefined } | string | S3Location;

/** `undefined` for a message that was not offloaded. `records` has the payloads of the store's records, by receipt handle. */
export function locationOf(
  reference: PayloadReference,
  records: ReadonlyMap<string, S3Location | undefined>,
): S3Location | undefined {
  const given: unknown = reference;
  if (typeof given === 'string') return recognise(given)?.pointer?.location;
  const fields = isObject(given) ? given : {};
  if (records.has(fields.receiptHandle as string)) return records.get(fields.receiptHandle as string);
  if (fields.ok === true && fields.payload === undefined) return undefined;
  const { bucket, key } = isObject(fields.payload) ? fields.payload : fields;
  const location = pointerTo(bucket, key)?.location;
  // To answer "not there" would let a test of deletion pass by mistake.
  if (location) return location;
  throw new ConfigurationError(
    "fakePayloadStore: name a payload by a record of this store's sqsEvent, the result of a send, a message body, or { bucket, key }.",
  );
}
