import type { Message } from '@aws-sdk/client-sqs';
import { parseJson } from '../../base/json.js';
import { LEGACY_SIZE_MARKER, writeAwsPointer } from '../../pointer/formats/aws.js';
import { toolkit } from '../../pointer/formats/toolkit.js';
import type { PointerFormat } from '../../pointer/formats.js';
import { type Finding, type Found, recognise } from '../../pointer/recognise.js';
import type { OffloadOptions } from '../../sending/send-options.js';
import { inlinePayloadOf } from '../scan/inline-payload.js';
import { LeftError } from './left.js';

type Writing = Pick<OffloadOptions, 'format' | 'legacyMarker' | 'compress' | 'keepFields'>;

/** The formats that this library writes. */
const WRITERS: Partial<Record<PointerFormat, (found: Found, raw: Message) => Writing>> = {
  aws: ({ pointer }, { Body = '', MessageAttributes }) => {
    // Go's client lets users choose a class name, and reads no other.
    const classOf = (body: string): unknown => (parseJson(body) as unknown[])[0];
    if (pointer.location && classOf(Body) !== classOf(writeAwsPointer(pointer.location, false)))
      throw refusal('Its pointer has a class name that this library does not write.');
    return { legacyMarker: MessageAttributes?.[LEGACY_SIZE_MARKER] !== undefined };
  },
  'aws-legacy': () => ({ format: 'aws-legacy' }),
  'sns-sqs-big-payload': () => ({ format: 'sns-sqs-big-payload' }),
  'sqs-large-message': ({ pointer, beside }) => ({
    compress: pointer.encoding !== undefined,
    keepFields: [...(beside?.keys() ?? [])],
  }),
};

/** The options that write a message as this one was written, so that its reader can read it. Throws if none do. */
export function sameFormatAs(raw: Message, finding: Finding): Writing {
  const { Body = '', MessageAttributes } = raw;
  if (inlinePayloadOf(Body) !== Body)
    throw refusal('Its payload is inside an envelope, which only SNS or EventBridge can write.');
  if (recognise(Body, (name) => MessageAttributes?.[name]?.StringValue, [toolkit({})]) && !finding?.pointer)
    throw refusal('It was written by message-queue-toolkit, whose format this library only reads.');
  if (!finding?.pointer) return {};
  const writing = WRITERS[finding.format]?.(finding, raw);
  if (!writing) throw refusal(`Its pointer has the format ${finding.format}, which this library only reads.`);
  return writing;
}

function refusal(reason: string): LeftError {
  return new LeftError(
    'REPLACE_FAILED',
    `${reason} Send the mended message from its sender or with the command send, and then delete this one.`,
  );
}
