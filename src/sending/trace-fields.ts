import { mapValues } from '../base/json.js';
import type { Attributes } from '../message/attributes.js';
import type { OperationDetails } from '../telemetry/channels.js';
import type { Fields, Target } from './destination.js';
import { ATTRIBUTE_NAME, MAX_ATTRIBUTES } from './markers.js';
import { attributeBytes, hasForbiddenCharacter, OLD_MESSAGE_BYTES, TRACER_BYTES } from './sizing.js';

/** The longest `TraceHeader` that EventBridge takes. */
const MAX_HEADER_LENGTH = 500;

/** Leaves room in `TRACER_BYTES` for a tracer that comes after this library. */
const MAX_TRACE_BYTES = TRACER_BYTES / 2;

/** What a telemetry subscriber wants a message to carry. */
export type Trace = OperationDetails['send']['trace'];

/**
 * The fields with as much of the trace as there is room for. It is added last, so it never costs a message, and
 * it replaces nothing that the sender has set.
 */
export function withTrace(
  { fields, sizeBytes }: { fields: Fields; sizeBytes: number },
  { attributes: given, awsTraceHeader }: Trace,
  { service, limits }: Target,
): Fields {
  const header =
    awsTraceHeader &&
    awsTraceHeader.length <= MAX_HEADER_LENGTH &&
    isSendable(awsTraceHeader) &&
    awsTraceHeader;
  if (service === 'EventBridge')
    return header && !fields.TraceHeader ? { ...fields, TraceHeader: header } : fields;

  const attributes = given ?? {};
  const own = fields.MessageAttributes ?? {};
  if (Object.keys(attributes).some((name) => own[name] && name !== 'baggage')) return fields;
  // A queue that has not refused a message yet may still have the old limit.
  const limit =
    sizeBytes <= OLD_MESSAGE_BYTES
      ? Math.min(OLD_MESSAGE_BYTES, limits.hardLimitBytes)
      : limits.hardLimitBytes;
  const roomBytes = Math.min(MAX_TRACE_BYTES, limit - sizeBytes);
  const added: Attributes = {};
  for (const [name, attribute] of Object.entries(mapValues(attributes, asAttribute))) {
    const hasRoom = Object.keys({ ...added, ...own }).length < MAX_ATTRIBUTES;
    const fits = attributeBytes({ ...added, [name]: attribute }) <= roomBytes;
    if (hasRoom && fits && ATTRIBUTE_NAME.test(name) && isSendable(attribute.StringValue)) {
      added[name] = attribute;
    }
  }
  if (Object.keys(added).length > 0) return { ...fields, MessageAttributes: { ...added, ...own } };
  // A system attribute takes none of the ten places.
  if (service !== 'SQS' || !header || fields.MessageSystemAttributes) return fields;
  return { ...fields, MessageSystemAttributes: { AWSTraceHeader: asAttribute(header) } };
}

function asAttribute(StringValue: string): { DataType: string; StringValue: string } {
  return { DataType: 'String', StringValue: String(StringValue) };
}

function isSendable(text: string): boolean {
  return text !== '' && text.isWellFormed() && !hasForbiddenCharacter(text);
}
