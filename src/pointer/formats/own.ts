import { hasOnly, isObject, isText } from '../../base/json.js';
import { type Format, type Pointer, pointerTo } from '../pointer.js';

const OWN_FIELD = 'sqs-large-message';
const VERSION = 1;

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
    if (fields.v !== VERSION) return 'invalid';
    if (!hasOnly(fields, ['v', 'bucket', 'key', 'data', 'encoding', 'text'])) return undefined;
    if (fields.encoding !== undefined && fields.encoding !== 'gzip') return 'invalid';
    const pointer: Pointer | undefined = isText(fields.data)
      ? { inline: Buffer.from(fields.data, 'base64') }
      : pointerTo(fields.bucket, fields.key);
    return pointer && { ...pointer, encoding: fields.encoding, text: fields.text === true };
  },
};

export function writeOwnPointer(pointer: Pointer, keptFields: Record<string, unknown>): string {
  const { location, inline, encoding, text } = pointer;
  const data = inline && Buffer.from(inline).toString('base64');
  return JSON.stringify({
    ...keptFields,
    [OWN_FIELD]: { v: VERSION, ...location, encoding, text: text || undefined, data },
  });
}
