import { parseJson } from '../../base/json.js';
import { sourcesOfFields } from '../../base/json-source.js';
import { bodyText } from '../../message/record-shapes.js';
import { isBusEvent, snsEnvelopeIn } from '../../pointer/envelopes.js';

/** What would be in S3 if this message were large: its body, without an SNS envelope or an event around it. */
export function inlinePayloadOf(body: string): string {
  const envelope = snsEnvelopeIn(body);
  const message = envelope ? bodyText(envelope.Message) : body;
  const isEvent = message.includes('"detail-type"') && isBusEvent(parseJson(message));
  return isEvent ? (sourcesOfFields(message).get('detail') ?? message) : message;
}
