import type { Readable } from 'node:stream';
import { ConfigurationError } from '../base/errors.js';
import type { PayloadInfo } from '../message/payload.js';
import { shapeOfRecord } from '../message/record-shapes.js';
import { trackedRecord } from '../message/tracked-records.js';
import { recognise } from '../pointer/recognise.js';

/** Where a record's payload came from; `undefined` for an ordinary message. Pass the record, not a copy. */
export function getPayloadInfo(record: object): PayloadInfo | undefined {
  const info = trackedRecord(record)?.message.payload?.info;
  return info && { ...info };
}

/**
 * Streams a record's payload as bytes, decompressed: from S3 under `lazy`, otherwise from the body. A
 * download that breaks is resumed; one that cannot finish ends the stream with an error.
 */
export async function openPayload(record: object): Promise<Readable> {
  const tracked = trackedRecord(record);
  const open = tracked?.message.payload?.open;
  if (open && !tracked?.resolved) return open();

  const content = shapeOfRecord(record)?.read(record);
  if (!content || (!tracked && recognise(content.body, (name) => content.attributes[name]?.StringValue))) {
    throw new ConfigurationError(
      'openPayload takes a record as this library handed it to the handler, not a copy or a raw message.',
    );
  }
  const text = typeof content.body === 'string' ? content.body : JSON.stringify(content.body);
  const { Readable } = await import('node:stream');
  return Readable.from([Buffer.from(text)], { objectMode: false });
}
