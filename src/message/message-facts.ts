import { isObject, parseJson } from '../base/json.js';
import { isSnsEnvelope } from '../pointer/envelopes.js';
import type { MessageFacts } from '../telemetry/channels.js';
import type { Content, Metadata, RecordShape } from './record-shapes.js';

/** What telemetry subscribers may know of a message. The body is not among it. */
export function factsOf(
  { id, queue, system }: Metadata,
  { source }: RecordShape,
  { body, attributes }: Content,
  host: MessageFacts['host'],
): MessageFacts {
  const traceFields = (): Record<string, string> => {
    const envelope = typeof body === 'string' && body.includes('"Notification"') ? parseJson(body) : body;
    const inEnvelope = source === 'sqs' && isSnsEnvelope(envelope) && isObject(envelope.MessageAttributes);
    const fields = [
      ...Object.entries(inEnvelope ? (envelope.MessageAttributes ?? {}) : {}).map(([name, each]) => [
        name,
        each?.Value,
      ]),
      ...Object.entries(attributes).map(([name, each]) => [name, each?.StringValue]),
      ['AWSTraceHeader', system?.AWSTraceHeader],
    ];
    return Object.fromEntries(fields.filter(([, value]) => typeof value === 'string'));
  };
  return { id, source, queue, host, traceFields };
}
