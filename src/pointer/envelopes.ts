import { isObject, omit, parseJson } from '../base/json.js';
import { type FieldSources, joinFields, sourcesOfFields } from '../base/json-source.js';

/** A message attribute as SNS writes it. A binary value is base64. */
export interface SnsAttribute {
  Type: string;
  Value: string;
}

/** What SNS wraps around a message. FIFO topics leave the signature out, so it proves nothing. */
export interface SnsEnvelope extends Record<string, unknown> {
  Message: unknown;
  MessageAttributes?: Record<string, SnsAttribute>;
}

/** An event as EventBridge delivers it. */
export interface BusEvent extends Record<string, unknown> {
  detail: unknown;
}

export function isSnsEnvelope(json: unknown): json is SnsEnvelope {
  return (
    isObject(json) && json.Type === 'Notification' && typeof json.TopicArn === 'string' && 'Message' in json
  );
}

/** The envelope that a body is, as text or parsed. */
export function snsEnvelopeIn(body: unknown): SnsEnvelope | undefined {
  const json = typeof body === 'string' && body.includes('"Notification"') ? parseJson(body) : body;
  return isSnsEnvelope(json) ? json : undefined;
}

export function isBusEvent(json: unknown): json is BusEvent {
  return (
    isObject(json) &&
    typeof json['detail-type'] === 'string' &&
    typeof json.source === 'string' &&
    'detail' in json
  );
}

/** The envelope that SNS would have delivered with this message in it. */
export function refillSnsEnvelope(
  envelope: SnsEnvelope,
  message: unknown,
  markers: readonly string[],
): SnsEnvelope {
  const { MessageAttributes, ...rest } = envelope;
  const attributes = omit(MessageAttributes ?? {}, markers);
  return Object.keys(attributes).length > 0
    ? { ...envelope, Message: message, MessageAttributes: attributes }
    : { ...rest, Message: message };
}

/** A payload as the value of `detail`. */
export function toDetail(payload: string, isText: boolean | undefined): unknown {
  const json = isText ? undefined : parseJson(payload);
  return json === undefined ? payload : json;
}

/** The event's JSON with this payload as `detail`. JSON goes in as text, so that long numbers stay exact. */
export function refillBusEvent(
  event: BusEvent,
  payload: string,
  isText: boolean | undefined,
  sources: FieldSources = sourcesOfFields(JSON.stringify(event)),
): string {
  const detail = isText || parseJson(payload) === undefined ? JSON.stringify(payload) : payload;
  const others = [...sources].filter(([name]) => name !== 'detail');
  return `{${joinFields(others)},"detail":${detail}}`;
}
