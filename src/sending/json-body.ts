import { isDeepStrictEqual, types } from 'node:util';
import { tryReading } from '../base/errors.js';
import { isObject } from '../base/json.js';
import { invalidMessage } from './results.js';
import { isS3Object } from './s3-object.js';
import { guardStream } from './stream-body.js';

const ADVICE = 'Give `body` a string, a JSON value, bytes or a Readable.';

/** Built-in objects that keep their content where JSON does not look, and what to pass in their place. Some can be empty. */
const CONTAINERS: readonly { kinds: RegExp; hasContent?(value: never): boolean; replacement: string }[] = [
  {
    kinds: /^(Response|Request)$/,
    replacement: 'its `body` stream as the whole body, or `await` its `text()`',
  },
  {
    kinds: /^(Blob|File)$/,
    hasContent: ({ size }: Blob) => size > 0,
    replacement: 'its `stream()` as the whole body, or `await` its `text()`',
  },
  {
    kinds: /^(Error|DOMException)$/,
    replacement: 'the fields that you need, such as { name, message }',
  },
  {
    kinds: /^(Map|Headers|FormData|URLSearchParams)$/,
    hasContent: hasEntries,
    replacement: 'Object.fromEntries() of it',
  },
  { kinds: /^Set$/, hasContent: hasEntries, replacement: 'Array.from() of it' },
  { kinds: /Generator|Iterator/, replacement: 'Array.from() of it' },
  {
    kinds: /^(ReadableStream|stream)$/,
    replacement: 'it as the whole body, or read it first',
  },
  { kinds: /^Promise$/, replacement: 'what `await` gives' },
  {
    kinds: /ArrayBuffer$|^DataView$/,
    hasContent: ({ byteLength }: DataView) => byteLength > 0,
    replacement: 'it as the whole body, or as base64',
  },
];
const INSTANCE = {
  hasContent: (value: object): boolean => (Symbol.iterator in value && isNonEmpty(value)) || showsData(value),
  replacement: 'a plain object with its data, or give it a toJSON method',
};
/** As the whole body these are a mistake even while they are empty. */
const NEVER_A_BODY = /^((Weak)?(Map|Set)|Blob|File|FormData)$/;

/** What JSON makes of an object without fields, a stream and an `s3Object`. */
const SIGNS_OF_LOSS = ['{}', '"_readableState"', '"copy":'];

/** A body as JSON. Refuses content that JSON.stringify is known to leave out without a word. */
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
  if (SIGNS_OF_LOSS.some((sign) => json.includes(sign)) || hidesContent(value)) refuseEmptied(value);
  return json;
}

function refuseEmptied(body: unknown): void {
  JSON.stringify(body, (field, value: unknown) => {
    if (isS3Object(value)) {
      throw invalidMessage(
        `The body's field ${JSON.stringify(field.slice(0, 100))} is an s3Object, of which JSON would hold only the name. Pass it as the whole body.`,
      );
    }
    // A stream, or an error or a map with fields, is not empty as JSON, but has lost its content all the same.
    const isStream = isObject(value) && '_readableState' in value && Symbol.asyncIterator in value;
    if (!isStream && !showsNoFields(value) && !(value === body && hidesContent(value))) return value;
    const tag = isStream ? 'stream' : tagOf(value);
    const { hasContent, replacement } = CONTAINERS.find(({ kinds }) => kinds.test(tag)) ?? INSTANCE;
    const isEmpty = hasContent?.(value as never) === false;
    if (isEmpty && !(value === body && NEVER_A_BODY.test(tag))) return value;
    const kind = tag === 'Object' ? (value as object).constructor.name : tag;
    const subject = value === body ? 'The body' : `The body's field ${JSON.stringify(field.slice(0, 100))}`;
    throw invalidMessage(
      `${subject} is ${/^[AEIO]/.test(kind) ? 'an' : 'a'} ${kind}, whose content JSON would leave out. Pass ${replacement}.`,
    );
  });
}

function hidesContent(value: unknown): boolean {
  return /^(Error|Map|Set)$/.test(tagOf(value));
}

function showsNoFields(value: unknown): boolean {
  return (
    isObject(value) &&
    !types.isTypedArray(value) &&
    !types.isBoxedPrimitive(value) &&
    Object.values(value).every((field) => field === undefined)
  );
}

function hasEntries(value: Iterable<unknown>): boolean {
  return tryReading(() => !value[Symbol.iterator]().next().done) ?? false;
}

/**
 * Whether an object inherits fields from a plain one, or has a getter that shows data only on a real instance.
 * A private field that no getter shows cannot be seen.
 */
function showsData(value: object, prototype: object | null = Object.getPrototypeOf(value)): boolean {
  const parent: object | null = prototype && Object.getPrototypeOf(prototype);
  if (!prototype || !parent) return false;
  const isClass = Object.hasOwn(prototype, 'constructor');
  const holdsData = Object.values(Object.getOwnPropertyDescriptors(prototype)).some(
    ({ get, value: field }) => {
      if (!get) return !isClass && typeof field !== 'function';
      const [shown, blank] = [value, Object.create(prototype)].map((each) =>
        tryReading(() => get.call(each)),
      );
      // A getter may give a promise, which rejects on a blank instance.
      guardStream(shown);
      guardStream(blank);
      return blank === undefined && isNonEmpty(shown);
    },
  );
  return holdsData || showsData(value, parent);
}

/** A flag, such as `isEmpty`, says nothing of whether there is data. */
function isNonEmpty(value: unknown): boolean {
  if (!value || value === true || isDeepStrictEqual(value, {})) return false;
  return !(Symbol.iterator in Object(value)) || hasEntries(value as Iterable<unknown>);
}

function tagOf(value: unknown): string {
  // A subclass may have a tag of its own.
  if (types.isNativeError(value)) return 'Error';
  if (types.isMap(value)) return 'Map';
  if (types.isSet(value)) return 'Set';
  return Object.prototype.toString.call(value).slice('[object '.length, -1);
}
