import { mapValues, omit, parseJson } from '../base/json.js';
import { fromSnsAttribute } from '../message/attributes.js';
import { md5OfAttributes } from '../message/digests.js';
import { type TrackedRecord, trackedRecord } from '../message/in-flight.js';
import { bodyText, type Content } from '../message/record-shapes.js';
import {
  refillBusEvent,
  refillSnsEnvelope,
  type SnsEnvelope,
  snsEnvelopeIn,
  toDetail,
} from '../pointer/envelopes.js';
import { withAddedFields } from '../pointer/formats/own.js';
import type { Found } from '../pointer/recognise.js';
import type { PayloadText } from '../store/read-text.js';

/** Makes a record what the service would have delivered had it no size limit. */
export function enrich(
  record: object,
  found: Found | undefined,
  payload: PayloadText | undefined,
  unwrapSns: boolean,
): void {
  const tracked = trackedRecord(record) as TrackedRecord;
  const { shape } = tracked;
  let content = shape.read(record);
  // Middleware such as @middy/event-normalizer has been here first, and the handler expects its work.
  const parsed = typeof content.body !== 'string';
  const unwrap = unwrapSns && shape.source === 'sqs' && !tracked.unwrapped;
  let unwrapped = false;
  const text = found?.pointer.text ? payload?.text : payload && withAddedFields(payload.text, found?.beside);

  if (found && text !== undefined && shape.source === 'eventbridge') {
    content = { ...content, body: toDetail(text, found.pointer.text) };
  } else if (found && text !== undefined) {
    const message = found.busEvent
      ? refillBusEvent(found.busEvent, text, found.pointer.text, found.busEventSources)
      : text;
    const body = parsed ? parseIfStructured(message) : message;
    const envelope =
      found.sns && !tracked.unwrapped ? refillSnsEnvelope(found.sns, body, found.markers) : undefined;
    content = envelope
      ? { ...content, body: parsed || unwrap ? envelope : JSON.stringify(envelope) }
      : { body, attributes: omit(content.attributes, found.markers) };
  }
  const envelope = unwrap ? snsEnvelopeIn(content.body) : undefined;
  if (envelope) {
    content = insideOf(envelope, content);
    unwrapped = true;
  }
  if (!payload && !unwrapped) return;

  const isPayloadItself =
    payload && !found?.busEvent && Boolean(found?.sns) === (unwrapped || tracked.unwrapped);
  shape.write(record, {
    ...content,
    digestText: shape.source === 'sqs' ? bodyText(isPayloadItself ? text : content.body) : '',
    md5OfAttributes: md5OfAttributes(content.attributes),
  });
  tracked.resolved ||= payload !== undefined;
  tracked.unwrapped ||= unwrapped;
}

/** What raw delivery would have brought. */
function insideOf({ Message, MessageAttributes }: SnsEnvelope, outer: Content): Content {
  return {
    body: Message,
    attributes: { ...outer.attributes, ...mapValues(MessageAttributes ?? {}, fromSnsAttribute) },
  };
}

/** The normalizer leaves numbers, booleans and plain text as strings. */
function parseIfStructured(text: string): unknown {
  return (/^[[{"]/.test(text) ? parseJson(text) : undefined) ?? text;
}
