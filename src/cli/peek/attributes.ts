import type { Message } from '@aws-sdk/client-sqs';
import { mapValues, omit } from '../../base/json.js';
import { readAttributes } from '../../message/attributes.js';
import { snsEnvelopeIn } from '../../pointer/envelopes.js';
import { FAILURE_ATTRIBUTE } from '../../pointer/failure-attribute.js';
import { MARKERS } from '../../pointer/formats.js';
import { failureOf } from '../scan/choice.js';

/** The value of each attribute: text for a String or a Number, and an object for a Binary. */
export type ShownAttributes = Record<string, string | { base64: string }>;

/** The sender's attributes, with those in an SNS envelope. A pointer's markers and the failure are told of elsewhere. */
export function shownAttributes(raw: Message): ShownAttributes {
  const all = { ...raw.MessageAttributes, ...readAttributes(snsEnvelopeIn(raw.Body)?.MessageAttributes) };
  return mapValues(
    omit(all, failureOf(raw) ? [...MARKERS, FAILURE_ATTRIBUTE] : MARKERS),
    ({ StringValue = '', BinaryValue }) =>
      BinaryValue ? { base64: Buffer.from(BinaryValue).toString('base64') } : StringValue,
  );
}
