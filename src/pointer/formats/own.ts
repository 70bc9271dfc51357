import { hasOnly, isObject, isText, parseJson } from '../../base/json.js';
import { type FieldSources, joinFields, sourcesOfFields } from '../../base/json-source.js';
import { type Candidate, type Format, type Pointer, pointerTo, type Unreadable } from '../pointer.js';

const OWN_FIELD = 'sqs-large-message';
const VERSION = 1;
const TOO_NEW: Unreadable = {
  problem: 'holds a pointer of format sqs-large-message that this release cannot read. Upgrade the reader',
};

/**
 * This library's format, for what AWS's array cannot express: compression, an EventBridge `detail`, and
 * fields kept beside the pointer for filters. docs/formats.md specifies it.
 */
export const own: Format<'sqs-large-message'> = {
  name: 'sqs-large-message',
  markers: [],
  hint: OWN_FIELD,
  read({ json }) {
    const fields = isObject(json) ? json[OWN_FIELD] : undefined;
    if (!isObject(fields) || !Number.isInteger(fields.v)) return undefined;
    // A later release's pointer must fail here, not reach a handler as if it were the body.
    if (fields.v !== VERSION) return TOO_NEW;
    if (!hasOnly(fields, ['v', 'bucket', 'key', 'data', 'encoding', 'text'])) return undefined;
    if (fields.encoding !== undefined && fields.encoding !== 'gzip') return TOO_NEW;
    const pointer: Pointer | undefined = isText(fields.data)
      ? { inline: Buffer.from(fields.data, 'base64') }
      : pointerTo(fields.bucket, fields.key);
    return pointer && { ...pointer, encoding: fields.encoding, text: fields.text === true };
  },
};

/** The fields beside a pointer of this format: those that the sender kept, and any that were added on the way. */
export function fieldsBeside({ text, json }: Pick<Candidate, 'text' | 'json'>): FieldSources | undefined {
  if (!isObject(json) || hasOnly(json, [OWN_FIELD])) return undefined;
  const fields = sourcesOfFields(text ?? JSON.stringify(json));
  fields.delete(OWN_FIELD);
  return fields;
}

/** The payload with the fields that were added beside its pointer. Its own text stays, so that long numbers stay exact. */
export function withAddedFields(payload: string, beside: FieldSources | undefined): string {
  if (!beside || !/^\s*\{/.test(payload)) return payload;
  // Kept fields are found in the text, which saves parsing a large payload.
  if ([...beside].every((field) => payload.includes(joinFields([field])))) return payload;
  const object = parseJson(payload);
  if (!isObject(object)) return payload;
  // dd-trace replaces the field of an earlier hop. Of two fields with one name, parsers take the last.
  const added = [...beside].filter(
    ([name, source]) =>
      !Object.hasOwn(object, name) ||
      (name === '_datadog' && JSON.stringify(object[name]) !== JSON.stringify(parseJson(source))),
  );
  if (added.length === 0) return payload;
  const separator = Object.keys(object).length > 0 ? ',' : '';
  return `${payload.slice(0, payload.lastIndexOf('}'))}${separator}${joinFields(added)}}`;
}

/** The JSON of a pointer, with the kept fields before it. */
export function writeOwnPointer(pointer: Pointer, keptFields: FieldSources = new Map()): string {
  const { location, inline, encoding, text } = pointer;
  const data = inline && Buffer.from(inline).toString('base64');
  const own = JSON.stringify({ v: VERSION, ...location, encoding, text: text || undefined, data });
  return `{${joinFields(new Map(keptFields).set(OWN_FIELD, own))}}`;
}
