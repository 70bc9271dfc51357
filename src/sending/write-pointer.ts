import { sourcesOfFields } from '../base/json-source.js';
import { LEGACY_SIZE_MARKER, SIZE_MARKER, writeAwsPointer } from '../pointer/formats/aws.js';
import { writeBigPayloadPointer } from '../pointer/formats/big-payload.js';
import { writeOwnPointer } from '../pointer/formats/own.js';
import type { Pointer, S3Location } from '../pointer/pointer.js';
import { jsonObjectIn, textOf } from './body.js';
import type { Entry, Target } from './destination.js';
import type { Draft } from './draft.js';
import { withMarkers } from './markers.js';
import { invalidMessage } from './results.js';
import { packingOf } from './s3-object.js';
import type { OffloadOptions } from './send-options.js';

/** An object that holds, or is about to hold, a payload. */
export interface Stored {
  id: string;
  location: S3Location;
  sizeBytes: number;
}

/** A message that stands for a payload. */
export interface PointerEntry extends Entry {
  /** Trace attributes that gave way to the marker. */
  dropped?: string[];
}

/** The message that points to a stored payload, in the format that the options call for. */
export function pointerEntry(
  draft: Draft,
  stored: Stored,
  options: OffloadOptions<never>,
  target: Target,
): PointerEntry {
  const { location, id, sizeBytes } = stored;
  const { format = 'aws', compress, keepFields, legacyMarker = true } = options;
  const isPacked = draft.body.kind === 'object' && packingOf(draft.body.object).encoding;
  if (compress || isPacked || keepFields || target.service === 'EventBridge') {
    return ownEntry(draft, { location }, options, target);
  }
  const { fields } = draft;
  if (format === 'sns-sqs-big-payload') return { body: writeBigPayloadPointer(location, id), fields };

  const legacy = format === 'aws-legacy';
  // AWS's own clients disagree on which marker they look for.
  const markers = legacy
    ? [LEGACY_SIZE_MARKER]
    : [SIZE_MARKER, ...(legacyMarker ? [LEGACY_SIZE_MARKER] : [])];
  const size = { DataType: 'Number', StringValue: String(sizeBytes) };
  const { attributes, dropped } = withMarkers(fields.MessageAttributes ?? {}, markers, size, target.service);
  return {
    body: writeAwsPointer(location, legacy),
    fields: { ...fields, MessageAttributes: attributes },
    dropped,
  };
}

/** A message in this library's own format. */
export function ownEntry(
  { body, fields }: Draft,
  place: Pointer,
  { compress, keepFields }: OffloadOptions<never>,
  { service }: Target,
): Entry {
  if (keepFields && (body.kind === 'stream' || body.kind === 'object')) {
    throw invalidMessage(
      `keepFields cannot be read from ${body.kind === 'stream' ? 'a stream' : 'an s3Object'}. Send the body as an object or a string.`,
    );
  }
  const isDetail = service === 'EventBridge';
  const json = keepFields || isDetail ? jsonObjectIn(body) : undefined;
  const kept =
    keepFields && json
      ? [...sourcesOfFields(textOf(body))].filter(([name]) => keepFields.includes(name))
      : [];
  const text = isDetail && !json && body.kind === 'text' && !body.wasJson;
  // S3 copies an object as it is.
  const pointer: Pointer =
    body.kind === 'object'
      ? { ...place, ...packingOf(body.object) }
      : { ...place, encoding: compress ? 'gzip' : undefined, text };
  // JSON.stringify leaves these two as they are, and SQS forbids them.
  const escaped = writeOwnPointer(pointer, new Map(kept)).replace(
    /[\uFFFE\uFFFF]/g,
    (character) => `\\u${character.charCodeAt(0).toString(16)}`,
  );
  return { body: escaped, fields };
}
