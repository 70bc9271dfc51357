import type { Readable } from 'node:stream';
import { ConfigurationError } from '../base/errors.js';
import { trackedRecord } from '../message/in-flight.js';
import type { PayloadInfo } from '../message/payload.js';
import type { ReceivedMessage } from '../message/received-message.js';
import { bodyText, type Content, shapeOfListed, shapeOfRecord } from '../message/record-shapes.js';
import { type Found, type Malformed, recognise } from '../pointer/recognise.js';
import { nodeStream } from '../runtime/loading.js';
import { openLazily } from './open-lazily.js';
import { admitted, payloadError } from './payload-error.js';
import type { ReadSettings } from './read-options.js';

/**
 * Where a record's payload came from; `undefined` for an ordinary message. Pass the record, not a copy.
 *
 * `contentType` is known once the payload has been read or opened. One that travelled compressed in its message has
 * none.
 */
export function getPayloadInfo(record: object): PayloadInfo | undefined {
  const info = trackedRecord(record)?.message.payload?.info;
  return info && { ...info };
}

/**
 * Streams a record's payload as bytes, decompressed: from S3 if the record has its pointer, otherwise from the body. A
 * download that breaks is resumed; one that cannot finish ends the stream with an error.
 */
export async function openPayload(record: object): Promise<Readable> {
  const tracked = trackedRecord(record);
  const found = tracked?.resolved ? undefined : tracked?.message.findPointer();
  const open = tracked?.resolved ? undefined : tracked?.message.payload?.open;
  if (open) return open();
  if (tracked && found) return openUnread(tracked.message, found);

  // What a rule with InputPath delivers is a body without a record around it.
  const content: Content | undefined =
    (tracked ? shapeOfListed(record) : shapeOfRecord(record))?.read(record) ??
    (tracked && { body: record, attributes: {} });
  if (!content || (!tracked && recognise(content.body, (name) => content.attributes[name]?.StringValue))) {
    throw new ConfigurationError(
      'openPayload takes a record as this library handed it to the handler, not a copy or a raw message. For those use readPayload.',
    );
  }
  return nodeStream().Readable.from([Buffer.from(bodyText(content.body))], { objectMode: false });
}

/** `onError` and a consumer's listeners get records whose payload is not in them. */
function openUnread(message: ReceivedMessage, finding: Found | Malformed): Promise<Readable> {
  const settings = message.settings as ReadSettings;
  try {
    const found = admitted(finding, settings);
    return openLazily(message, found, { format: found.format }, settings).open();
  } catch (error) {
    throw payloadError(message, settings, error);
  }
}
