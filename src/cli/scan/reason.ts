import type { Message } from '@aws-sdk/client-sqs';
import { toError } from '../../base/errors.js';
import { nameIn } from '../arn.js';
import { printable } from '../terminal/text.js';
import { failureOf } from './choice.js';
import { type MessagePayload, type PayloadState, stateAfter } from './message-payload.js';
import { Search } from './search.js';

/** The library writes no more, but any sender can write the attribute. */
const MAX_TEXT_LENGTH = 500;
const MASK = '#';

/** Why a message is a dead letter, as far as that can be told. */
export interface Reason {
  code: string;
  text: string;
  /** The same for all messages of one cause, such as `[NON_RETRYABLE] Unknown SKU #`. */
  summary: string;
  /** S3 failed to answer, so the reason may be another. */
  problem?: string;
}

const UNCHECKED = 'PAYLOAD_UNCHECKED';
/** What a payload's state says of a message for which no reason was recorded. */
const BY_STATE: Partial<Record<PayloadState, [code: string, text: string]>> = {
  missing: ['PAYLOAD_MISSING', 'The payload does not exist'],
  invalid: ['POINTER_INVALID', 'The pointer cannot be read'],
  denied: [UNCHECKED, 'The payload is missing, or access to it is denied'],
  unknown: [UNCHECKED, 'S3 did not say whether the payload exists'],
};

/** The recorded reason. SQS records none, so for a message that it moved S3 is asked about the payload. */
export async function reasonOf(raw: Message, payload: MessagePayload): Promise<Reason> {
  const source = raw.Attributes?.DeadLetterQueueSourceArn;
  // If SQS moved it, the attribute tells of an earlier failure.
  const failure = source ? undefined : failureOf(raw);
  if (failure) {
    const text = failure.reason.slice(0, MAX_TEXT_LENGTH);
    return reason(failure.code, text, masked(text));
  }
  try {
    await payload.check();
  } catch (error) {
    const state = stateAfter(error);
    const [code, text] = BY_STATE[state] as [string, string];
    return { ...reason(code, text), ...(state === 'unknown' && { problem: toError(error).message }) };
  }
  return source
    ? reason('MAX_RECEIVES', `Dead-lettered by SQS on ${nameIn(source)}`)
    : reason('UNKNOWN', 'No reason was recorded');
}

/** A text must be the whole summary, however it was wrapped, or its code. A pattern is looked for in the message's own words. */
export function hasReason({ code, text, summary }: Reason, wanted: RegExp | string): boolean {
  if (typeof wanted === 'string')
    return [summary, `[${code}]`].some((form) => form.replace(/\s/g, '') === wanted.replace(/\s/g, ''));
  const forms = [
    text,
    `${code}: ${text}`,
    `[${code}] ${text}`,
    ...(wanted.source.includes(MASK) ? [summary] : []),
  ];
  return forms.some((form) => {
    const search = new Search(wanted, '--reason');
    search.add(form);
    search.end();
    return search.found;
  });
}

function reason(code: string, text: string, general = text): Reason {
  // In the form by which --reason tells a summary from a pattern.
  const label = code.slice(0, 64).toUpperCase().replace(/\W/g, '_').padEnd(4, '_');
  return { code, text, summary: printable(`[${label}] ${general}`.replace(/\s+/g, ' ').trim()) };
}

/** Masks e-mail addresses, words with a digit in them, and long hexadecimal words. */
function masked(text: string): string {
  return text
    .replace(/[\w.+-]+@[\w-]+(\.[\w-]+)+/g, MASK)
    .replace(/[\w-]+/g, (word) => (/\d|^[a-f]{8,}$/i.test(word) && !/^s3$/i.test(word) ? MASK : word))
    .replace(/#([.,:+/]#)+/g, MASK);
}
