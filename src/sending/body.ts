import { isUtf8 } from 'node:buffer';
import { Readable } from 'node:stream';
import { types } from 'node:util';
import { invalidMessage } from './results.js';
import { MAX_MESSAGE_BYTES } from './sizing.js';

/** A body in one of the three forms that can be sent. */
export type Body =
  | { kind: 'text'; text: string; sizeBytes: number; wasJson: boolean }
  | { kind: 'bytes'; bytes: Buffer; sizeBytes: number }
  | { kind: 'stream'; stream: AsyncIterable<unknown>; sizeBytes: 0 };

const EMPTY = 'The body is empty, which AWS does not allow. Send at least one character.';
const LONE_SURROGATE =
  'The body holds a lone surrogate, which UTF-8 cannot encode. Send it as JSON, or mend it with toWellFormed().';

/** JSON.stringify turns these into `{}` without a word. */
const NOT_JSON = /^\[object (Map|Set|WeakMap|WeakSet|Promise|Blob|File|Generator)\]$/;

export function toBody(value: unknown): Body {
  if (typeof value === 'string') return fromText(value, false);
  if (isStream(value)) return { kind: 'stream', stream: value, sizeBytes: 0 };
  const bytes = toBytes(value);
  if (!bytes) return fromText(toJson(value), true);
  if (bytes.length <= MAX_MESSAGE_BYTES && isUtf8(bytes)) return fromText(bytes.toString(), false);
  return { kind: 'bytes', bytes, sizeBytes: bytes.length };
}

/** Keeps a stream that fails while it waits for its turn from ending the process. Reading it then throws. */
export function guardStream(value: unknown): void {
  if (value instanceof Readable) value.on('error', () => {});
}

function isStream(value: unknown): value is AsyncIterable<unknown> {
  return typeof value === 'object' && value !== null && Symbol.asyncIterator in value;
}

function toBytes(value: unknown): Buffer | undefined {
  if (ArrayBuffer.isView(value)) return Buffer.from(value.buffer, value.byteOffset, value.byteLength);
  return types.isAnyArrayBuffer(value) ? Buffer.from(value) : undefined;
}

function fromText(text: string, wasJson: boolean): Body {
  if (text === '') throw invalidMessage(EMPTY);
  if (!text.isWellFormed()) throw invalidMessage(LONE_SURROGATE);
  return { kind: 'text', text, sizeBytes: Buffer.byteLength(text), wasJson };
}

function toJson(value: unknown): string {
  const advice = 'Give `body` a string, a JSON value, bytes or a Readable.';
  let json: string | undefined;
  try {
    json = JSON.stringify(value);
  } catch (error) {
    throw invalidMessage(
      `The body cannot be written as JSON: it may be circular or hold a BigInt. ${advice}`,
      error,
    );
  }
  const lost = json === '{}' ? NOT_JSON.exec(Object.prototype.toString.call(value))?.[1] : undefined;
  if (json === undefined || lost || (typeof value === 'number' && !Number.isFinite(value))) {
    const kind = lost ? `a ${lost}` : typeof value === 'number' ? value : `of type ${typeof value}`;
    throw invalidMessage(`The body is ${kind}. ${advice}`);
  }
  return json;
}

/** A body's bytes. */
export async function* chunksOf(body: Body): AsyncGenerator<Buffer, void> {
  if (body.kind !== 'stream') return yield body.kind === 'text' ? Buffer.from(body.text) : body.bytes;
  let half = '';
  let empty = true;
  for await (const piece of body.stream) {
    let bytes = toBytes(piece);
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
