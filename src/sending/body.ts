import { isUtf8 } from 'node:buffer';
import { types } from 'node:util';
import { tryReading } from '../base/errors.js';
import { isObject, parseJson } from '../base/json.js';
import type { Finding } from '../pointer/recognise.js';
import { declaredCharset } from '../store/decode-text.js';
import { toJson } from './json-body.js';
import { invalidMessage } from './results.js';
import { isS3Object, type S3Object } from './s3-object.js';
import { MAX_MESSAGE_BYTES } from './sizing.js';
import { claimStream, isStream } from './stream-body.js';

/** A body in one of the forms that can be sent. `pointerIn` and `jsonObjectIn` note on it what they found. */
export type Body =
  | { kind: 'text'; text: string; sizeBytes: number; wasJson: boolean; json?: unknown; finding?: Finding }
  | { kind: 'bytes'; bytes: Buffer; sizeBytes: number; json?: unknown }
  | { kind: 'stream'; stream: AsyncIterable<unknown>; sizeBytes: 0 }
  | { kind: 'object'; object: S3Object; sizeBytes: 0 };

export const EMPTY = 'The body is empty, which AWS does not allow. Send at least one character.';
const LONE_SURROGATE =
  'The body holds a lone surrogate, which UTF-8 cannot encode. Send it as JSON, or mend it with toWellFormed().';
const OTHER_CHARSET =
  'Text and JSON are stored as UTF-8, but contentType names another charset. Leave that out, or send the encoded bytes.';

export function toBody(value: unknown, contentType?: string): Body {
  if (isS3Object(value)) return { kind: 'object', object: value, sizeBytes: 0 };
  if (isStream(value)) return { kind: 'stream', stream: value, sizeBytes: 0 };
  const bytes = toBytes(value);
  const isOtherCharset = namesOtherCharset(contentType);
  if (!bytes) {
    if (isOtherCharset) throw invalidMessage(OTHER_CHARSET);
    return typeof value === 'string' ? fromText(value, false) : fromText(toJson(value), true);
  }
  const isText = bytes.length <= MAX_MESSAGE_BYTES && isUtf8(bytes) && !isOtherCharset;
  if (isText || bytes.length === 0) return fromText(bytes.toString(), false);
  return { kind: 'bytes', bytes, sizeBytes: bytes.length };
}

/** Whether readers would decode a payload of this type as something other than UTF-8. */
export function namesOtherCharset(contentType: string | undefined): boolean {
  return !/^utf-?8$/.test(declaredCharset(contentType) ?? 'utf-8');
}

/** Whether a body would be written as JSON. */
export function isJsonValue(value: unknown): boolean {
  return typeof value !== 'string' && !isS3Object(value) && !isStream(value) && !toBytes(value);
}

/** The body of what should be a message. Checking the message is left to the send, which can report it. */
export function bodyOf(message: unknown): unknown {
  return tryReading(() => (message as { body?: unknown } | undefined)?.body);
}

/** The message, with its own copy of a body of bytes, for a caller who goes on to refill them. */
export function withOwnBytes<Message>(message: Message): Message {
  const body = copyOfBytes(bodyOf(message));
  return body ? { ...message, body } : message;
}

/** About how much memory a body that has not been checked takes. */
export function estimatedBytes(value: unknown): number {
  if (typeof value === 'string') return value.length;
  if (isStream(value)) return 0;
  // Middleware may yet turn what has no size into something that can be sent.
  return tryReading(() => toBytes(value)?.length ?? JSON.stringify(value).length) ?? 0;
}

export function toBytes(value: unknown): Buffer | undefined {
  if (ArrayBuffer.isView(value)) return Buffer.from(value.buffer, value.byteOffset, value.byteLength);
  return types.isAnyArrayBuffer(value) ? Buffer.from(value) : undefined;
}

function copyOfBytes(value: unknown): Buffer | undefined {
  const bytes = toBytes(value);
  return bytes && Buffer.from(bytes);
}

function fromText(text: string, wasJson: boolean): Body {
  if (text === '') throw invalidMessage(EMPTY);
  if (!text.isWellFormed()) throw invalidMessage(LONE_SURROGATE);
  return { kind: 'text', text, sizeBytes: Buffer.byteLength(text), wasJson };
}

/** A body's bytes. */
export async function* chunksOf(body: Exclude<Body, { kind: 'object' }>): AsyncGenerator<Buffer, void> {
  if (body.kind !== 'stream') return yield body.kind === 'text' ? Buffer.from(body.text) : body.bytes;
  claimStream(body.stream);
  let half = '';
  let empty = true;
  for await (const piece of body.stream) {
    // Copied, as the source may refill the same buffer for its next chunk.
    let bytes = copyOfBytes(piece);
    if (typeof piece === 'string') {
      // A chunk may end in the middle of a surrogate pair.
      const text = half + piece;
      half = /[\uD800-\uDBFF]/.test(text.slice(-1)) ? text.slice(-1) : '';
      const whole = text.slice(0, text.length - half.length);
      if (!whole.isWellFormed()) throw invalidMessage(LONE_SURROGATE);
      bytes = Buffer.from(whole);
    } else if (half) {
      throw invalidMessage(LONE_SURROGATE);
    }
    if (!bytes) throw invalidMessage('The body is a stream of objects. It must give bytes or strings.');
    empty &&= bytes.length === 0;
    yield bytes;
  }
  if (half) throw invalidMessage(LONE_SURROGATE);
  if (empty) throw invalidMessage(EMPTY);
}

export function textOf(body: Body): string {
  return body.kind === 'text' ? body.text : body.kind === 'bytes' ? body.bytes.toString() : '';
}

/** The body, if it is a JSON object. It is parsed only once. */
export function jsonObjectIn(body: Body): Record<string, unknown> | undefined {
  if (body.kind === 'stream' || body.kind === 'object') return undefined;
  if (!('json' in body)) {
    const start = body.kind === 'text' ? body.text : body.bytes.toString('latin1', 0, 1024);
    body.json = /^\s*\{/.test(start) && parseJson(textOf(body));
  }
  return isObject(body.json) ? body.json : undefined;
}
