import { isDeepStrictEqual } from 'node:util';
import { hadLazyPointer, trackedRecord } from '../message/in-flight.js';
import type { ReceivedMessage } from '../message/received-message.js';
import { bodyText, type Content, pointerInContent, type RecordShape } from '../message/record-shapes.js';
import { FORMATS } from '../pointer/formats.js';
import { type Pointer, uriOf } from '../pointer/pointer.js';
import type { Found } from '../pointer/recognise.js';
import { isJsonValue } from './body.js';
import { invalidMessage } from './results.js';
import { isS3Object } from './s3-object.js';

/** A record that is being forwarded. Its message is absent if no reader of this process is known to have it. */
export interface Received {
  record: object;
  shape: RecordShape;
  content: Content;
  message: ReceivedMessage | undefined;
}

/** What a record stands for: a body in memory, or a payload, which may belong into the envelopes around its pointer. */
export type ReceivedBody = { value: unknown; found?: undefined } | { found: Found };

const SAY_WHICH = 'To send it as it is now, call forward(record, { body: record.body }).';
const READ_FIRST = 'Pass { body: await readPayload(record) } as the overrides.';

/** Decides what `forward` sends. It never gives a pointer as a value, and follows none that a reader may have refused. */
export async function receivedBody(received: Received, ownBucket: string | undefined): Promise<ReceivedBody> {
  const { record, shape, content, message } = received;
  const parsed = trackedRecord(record)?.message.parsed;
  // To write a parsed body again would drop the fields that a schema has stripped, and round long numbers.
  if (parsed && parsed.value === content.body) {
    if (isDeepStrictEqual(parsed.value, await parsed.again())) return { value: parsed.text };
    throw invalidMessage(`The record's body has been changed since it was parsed. ${SAY_WHICH}`);
  }
  const body = valueOrPointerIn(received);
  if (!body.found) {
    if (shape.source === 'eventbridge' || !isJsonValue(body.value)) return body;
    throw invalidMessage(
      `The record's body is a value, and the parser that made it may have dropped fields or rounded numbers. ${SAY_WHICH}`,
    );
  }
  if (!mayFollow(body.found.pointer, message, ownBucket)) {
    throw invalidMessage(
      `The record holds a pointer that no reader has admitted, so it is not followed. Receive it with lazy: true. Or, if you trust its sender: ${READ_FIRST}`,
    );
  }
  // The event around a detail is the record itself.
  return shape.source === 'eventbridge' ? { found: { ...body.found, busEvent: undefined } } : body;
}

function valueOrPointerIn({ record, shape, content, message }: Received): ReceivedBody {
  const held = { value: content.body };
  // A payload that looks like a pointer is the user's text.
  if (trackedRecord(record)?.resolved) return held;
  if (typeof content.body !== 'string' && !isJsonValue(content.body)) return held;
  const found = pointerInContent(content, shape, message?.settings.formats ?? FORMATS);
  const arrived = message?.findPointer()?.pointer;
  if (found?.pointer && arrived && isSame(found.pointer, arrived)) return { found };
  if (message && !arrived && content.body === message.original.body) checkIsOrdinary(message);
  // Markers outlast a pointer that middleware has replaced.
  if (!found || (arrived && (!found.pointer || found.pointer.inline))) return held;
  if (!found.pointer) throw invalidMessage(`The record ${found.problem}.`);
  return Buffer.byteLength(bodyText(content.body)) === message?.payload?.info.sizeBytes ? held : { found };
}

/** For a message in which its first reader found no pointer. */
function checkIsOrdinary(message: ReceivedMessage): void {
  const problem = message.findPointer()?.problem;
  if (problem) throw invalidMessage(`The record ${problem}.`);
  if (message.payload) {
    throw invalidMessage(
      'The record has a pointer in a format that only an inner reader knows. Give the outermost one the same "formats" and "payloadStores".',
    );
  }
}

function mayFollow(
  pointer: Pointer,
  message: ReceivedMessage | undefined,
  ownBucket: string | undefined,
): boolean {
  if (!pointer.location || hadLazyPointer(pointer)) return true;
  if (!message) return pointer.location.bucket === ownBucket;
  const arrived = message.findPointer()?.pointer;
  const isUnchecked =
    !message.payload && 'allowedBuckets' in message.settings && message.settings.allowedBuckets;
  return arrived !== undefined && isSame(pointer, arrived) && !isUnchecked;
}

function isSame(a: Pointer, b: Pointer): boolean {
  if (a.inline && b.inline) return Buffer.compare(a.inline, b.inline) === 0;
  return a.location !== undefined && b.location !== undefined && uriOf(a.location) === uriOf(b.location);
}

/** Middleware that was written for values would make nonsense of text or an `s3Object`, and the record would succeed. */
export function checkStillReceived(given: unknown, passedOn: unknown): void {
  if (passedOn === given || isJsonValue(given)) return;
  if (!isS3Object(given) && !isS3Object(passedOn) && !isJsonValue(passedOn)) return;
  throw invalidMessage(
    'Producer middleware gets a forwarded body as it was received, and may neither turn text or bytes into a value nor replace an s3Object. Give forward the new body, as { body }.',
  );
}
