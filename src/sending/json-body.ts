import { types } from 'node:util';
import { isObject } from '../base/json.js';
import { invalidMessage } from './results.js';

const ADVICE = 'Give `body` a string, a JSON value, bytes or a Readable.';

/** What to pass in place of objects that JSON would empty. */
const REPLACEMENTS: readonly (readonly [kinds: RegExp, replacement: string])[] = [
  [/^(Response|Request)$/, 'its `body` stream, or `await` its `text()`'],
  [/^(Blob|File)$/, 'its `stream()`, or `await` its `text()`'],
  [/^(Error|DOMException)$/, 'the fields that you need, such as { name, message }'],
  [/^(Map|Headers|FormData|URLSearchParams)$/, 'Object.fromEntries() of it'],
  [/^(Set|Generator)$|Iterator/, 'Array.from() of it'],
  [/^(ReadableStream|stream)$/, 'it as the whole body, or read it first'],
  [/^Promise$/, 'what `await` gives'],
];

/** A body as JSON. Refuses what JSON.stringify would turn into `{}` or `null` without a word. */
export function toJson(value: unknown): string {
  let json: string | undefined;
  try {
    json = JSON.stringify(value);
  } catch (error) {
    throw invalidMessage(
      `The body cannot be written as JSON: it may be circular or hold a BigInt. ${ADVICE}`,
      error,
    );
  }
  if (json === undefined) throw invalidMessage(`The body is of type ${typeof value}. ${ADVICE}`);
  if (json === 'null' && (typeof value === 'number' || types.isDate(value))) {
    throw invalidMessage(`The body is ${value}. ${ADVICE}`);
  }
  // A replacer is slow, so the body is searched only if something can have been lost.
  if (json.includes('{}') || json.includes('"_readableState"') || hidesContent(value)) refuseEmptied(value);
  return json;
}

function refuseEmptied(body: unknown): void {
  JSON.stringify(body, (field, value: unknown) => {
    // A stream, or an error or a map with fields, is not empty as JSON, but has lost its content all the same.
    const isStream = isObject(value) && '_readableState' in value && Symbol.asyncIterator in value;
    if (!isStream && !isEmptied(value) && !(value === body && hidesContent(value))) return value;
    const kind = isStream ? 'stream' : kindOf(value as object);
    const replacement =
      REPLACEMENTS.find(([kinds]) => kinds.test(kind))?.[1] ??
      'a plain object with its data, or give it a toJSON method';
    const subject = value === body ? 'The body' : `The body's field ${JSON.stringify(field.slice(0, 100))}`;
    throw invalidMessage(
      `${subject} is ${/^[AEIO]/.test(kind) ? 'an' : 'a'} ${kind}, whose content JSON would leave out. Pass ${replacement}.`,
    );
  });
}

function hidesContent(value: unknown): boolean {
  return types.isNativeError(value) || types.isMap(value) || types.isSet(value);
}

/** Whether an object shows JSON no fields, and keeps its content elsewhere. */
function isEmptied(value: unknown): boolean {
  if (typeof value !== 'object' || value === null || Array.isArray(value)) return false;
  if (types.isTypedArray(value) || types.isBoxedPrimitive(value) || Object.keys(value).length > 0)
    return false;
  return tagOf(value) !== 'Object' || hidesState(Object.getPrototypeOf(value));
}

/** Whether a class has getters, private fields or inherited data. An instance of any other really is empty. */
function hidesState(prototype: object | null): boolean {
  const parent: object | null = prototype && Object.getPrototypeOf(prototype);
  if (!prototype || !parent) return false;
  const holdsData = Object.values(Object.getOwnPropertyDescriptors(prototype)).some(
    ({ get, enumerable, value }) => get || (enumerable && typeof value !== 'function'),
  );
  // Only the source of a class shows its private fields.
  return holdsData || /\bthis\.#/.test(String(prototype.constructor)) || hidesState(parent);
}

function kindOf(value: object): string {
  return tagOf(value) === 'Object' ? value.constructor.name : tagOf(value);
}

function tagOf(value: unknown): string {
  return Object.prototype.toString.call(value).slice('[object '.length, -1);
}
