import type { Readable } from 'node:stream';
import { ConfigurationError } from '../base/errors.js';
import { type PayloadInfo, progressOf } from '../message/delivery.js';
import { viewOf, viewOfBusEvent } from '../message/view.js';
import { isBusEvent } from '../pointer/envelopes.js';
import { recognise } from '../pointer/recognise.js';

/** Where a record's payload came from; `undefined` for an ordinary message. Pass the record, not a copy. */
export function getPayloadInfo(record: object): PayloadInfo | undefined {
  const info = progressOf(record)?.delivery.payload?.info;
  return info && { ...info };
}

/**
 * Streams a record's payload as bytes, decompressed: from S3 under `lazy`, otherwise from the body. A
 * download that breaks is resumed; one that cannot finish ends the stream with an error.
 */
export async function openPayload(record: object): Promise<Readable> {
  const progress = progressOf(record);
  if (progress?.delivery.open && !progress.resolved) return progress.delivery.open();

  const view = isBusEvent(record) ? viewOfBusEvent(record) : viewOf(record);
  const content = view?.read();
  if (!content || (!progress && recognise(content.body, (name) => content.attributes[name]?.StringValue))) {
    throw new ConfigurationError(
      'openPayload takes a record as this library handed it to the handler, not a copy or a raw message.',
    );
  }
  const text = typeof content.body === 'string' ? content.body : JSON.stringify(content.body);
  const { Readable } = await import('node:stream');
  return Readable.from([Buffer.from(text)], { objectMode: false });
}
