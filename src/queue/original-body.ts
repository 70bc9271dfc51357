import type { MessageAttributeValue } from '@aws-sdk/client-sqs';
import type { SQSRecord } from 'aws-lambda';
import { recognise } from '../pointer/recognise.js';
import { md5OfText } from '../runtime/md5.js';

/** A message as it reached this library. The body is text unless other middleware has parsed it. */
export interface Content {
  body: unknown;
  attributes: Record<string, MessageAttributeValue>;
}

/** The text that SQS delivered. Throws if it was parsed and cannot be shown to be the same when written again. */
export function originalBody(record: SQSRecord, content: Content): string {
  const { body } = content;
  const isText = typeof body === 'string';
  if (isText && hasDigest(body, record.md5OfBody)) return body;
  // A string may be what is left of a JSON string. Some senders escape all that is not ASCII.
  const json = JSON.stringify(body) ?? '';
  const proven = [json, spacedAsInPython(body), JSON.stringify(body, null, 2) ?? '']
    .flatMap((text) => [text, escapeUnicode(text)])
    .find((text) => hasDigest(text, record.md5OfBody));
  if (proven !== undefined) return proven;
  // Hand-made events have made-up digests.
  if (isText) return body;
  // An entry point further out has put the payload, and its digest, in the record.
  if (record.body !== body && isPointerAlone(content)) return json;
  throw new Error(
    "The body was parsed before it got here, as @middy/event-normalizer does, and md5OfBody does not show that a copy would be the same text. It is left to the queue's redrive policy. To dead-letter it at once, parse with parseJson() instead.",
  );
}

/** Such a body holds nothing that parsing can change. */
function isPointerAlone({ body, attributes }: Content): boolean {
  const found = recognise(body, (name) => attributes[name]?.StringValue);
  return found?.pointer !== undefined && !found.sns && !found.busEvent && !found.beside;
}

/** On one line, with a space after each comma and colon. JSON has no raw line break inside a string. */
function spacedAsInPython(body: unknown): string {
  return (JSON.stringify(body, null, 1) ?? '').replace(/(,?)\n */g, (_, comma) => comma && ', ');
}

function escapeUnicode(json: string): string {
  return json.replace(/[^\n -~]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

function hasDigest(text: string, md5: string): boolean {
  return md5 !== '' && md5OfText(text) === md5;
}
