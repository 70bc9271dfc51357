import type { Readable } from 'node:stream';
import { ConfigurationError } from '../base/errors.js';
import type { PayloadInfo } from '../message/payload.js';
import { type Content, shapeOfRecord } from '../message/record-shapes.js';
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

  // What a rule with InputPath delivers is a body without a record around it.
  const content: Content | undefined =
    shapeOfRecord(record)?.read(record) ?? (tracked && { body: record, attributes: {} });
  if (!content || (!tracked && recognise(content.body, (name) => content.attributes[name]?.StringValue))) {
    throw new ConfigurationError(
      'openPayload takes a record as this library handed it to the handler, not a copy or a raw message. For those use readPayload.',
    );
  }
  const { Readable } = await import('node:stream');
  return Readable.from([Buffer.from(bodyText(content.body))], { objectMode: false });
}

/** A body as text, also when other middleware has parsed it. */
export function bodyText(body: unknown): string {
  return typeof body === 'string' ? body : JSON.stringify(body);
}
