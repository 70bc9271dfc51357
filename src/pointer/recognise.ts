import { parseJson } from '../base/json.js';
import { type FieldSources, sourcesOfFields } from '../base/json-source.js';
import { type BusEvent, isBusEvent, isSnsEnvelope, type SnsEnvelope } from './envelopes.js';
import { LEGACY_SIZE_MARKER, SIZE_MARKER } from './formats/aws.js';
import { fieldsBeside, own } from './formats/own.js';
import { FORMATS, MARKERS, type PointerFormat } from './formats.js';
import type { Format, Pointer } from './pointer.js';

/** A pointer and the envelopes around it, outermost first. */
export interface Found {
  format: PointerFormat;
  pointer: Pointer;
  /** The attributes to remove once it is resolved. */
  markers: readonly string[];
  /** The payload's size according to a marker, or `NaN`. It need not be exact. */
  statedBytes: number;
  /** The other fields of the object that holds a pointer of this library's format. */
  beside?: FieldSources;
  sns?: SnsEnvelope;
  busEvent?: BusEvent;
  /** The event's fields as they were written, if it came as text. */
  busEventSources?: FieldSources;
  problem?: undefined;
}

/** A message that claims to hold a pointer and does not. */
export interface Malformed {
  problem: string;
  pointer?: undefined;
}

export type Finding = Found | Malformed | undefined;
/** The enabled formats. `recognise` notes their signs on the list when it first meets it. */
export type Formats = readonly Format<PointerFormat>[] & { signs?: Signs };
type AttributeLookup = (name: string) => string | undefined;

const OWN_ONLY: Formats = [own];
const noAttributes: AttributeLookup = () => undefined;

/** What a pointer of some formats cannot be without: one of the attributes, or one of the hints in its text. */
interface Signs {
  markers: readonly string[];
  hints: RegExp;
  /** Each hint contains one of these. */
  fragments: readonly string[];
}

/** V8 finds a short text that starts with a rare letter many times faster than a pattern. */
const FRAGMENTS = ['S3', 'Size', 'SQS', 'qs-l'];

function signsOf(formats: Formats): Signs {
  const markers = [...new Set([...MARKERS, ...formats.flatMap((format) => format.markers)])];
  // Markers count as hints because an SNS envelope carries them in the body.
  const hints = [...formats.flatMap((format) => format.hint ?? []), ...markers];
  // In the pattern a dot stands for any character.
  const fragments = hints.map(
    (hint) => FRAGMENTS.find((each) => hint.includes(each)) ?? hint.replace(/\..*/, ''),
  );
  return { markers, hints: new RegExp(hints.join('|')), fragments: [...new Set(fragments)] };
}

function hasHint(text: string, { hints, fragments }: Signs): boolean {
  return fragments.some((fragment) => text.includes(fragment)) && hints.test(text);
}

/** Finds the pointer in a message. `body` is text, or JSON that other middleware has parsed. */
export function recognise(
  body: unknown,
  attribute: AttributeLookup = noAttributes,
  formats: Formats = FORMATS,
  insideSns = false,
): Finding {
  const isMarker = (name: string): boolean => attribute(name) !== undefined;
  const text = typeof body === 'string' ? body : undefined;
  formats.signs ??= signsOf(formats);
  const { markers } = formats.signs;
  if (text !== undefined && !markers.some(isMarker) && !hasHint(text, formats.signs)) return undefined;
  const json = text === undefined ? body : parseJson(text);

  for (const format of formats) {
    const pointer = format.read({ text, json, attribute, marked: format.markers.some(isMarker) });
    if (pointer && 'problem' in pointer) return { problem: pointer.problem };
    if (pointer)
      return {
        format: format.name,
        pointer,
        markers,
        statedBytes: Number(attribute(SIZE_MARKER) ?? attribute(LEGACY_SIZE_MARKER)),
        ...(format === own && { beside: fieldsBeside({ text, json }) }),
      };
  }

  const marker = formats.flatMap((format) => format.markers).find(isMarker);
  if (marker) {
    return {
      problem: `has the attribute ${marker}, but its body is not a pointer in an enabled format. Check the sender`,
    };
  }
  if (!insideSns && isSnsEnvelope(json)) {
    const inEnvelope: AttributeLookup = (name) => {
      // Some emulators write the SDK's casing.
      const given: { Value?: string; StringValue?: string } | undefined = json.MessageAttributes?.[name];
      return given?.Value ?? given?.StringValue ?? undefined;
    };
    const inner = recognise(json.Message, inEnvelope, formats, true);
    return inner?.pointer ? { ...inner, sns: json } : inner;
  }
  return isBusEvent(json) ? recogniseInBusEvent(json, formats, text) : undefined;
}

/** Only this library's format is an object that can stand as a `detail`; any other is the user's data. */
export function recogniseInBusEvent(busEvent: BusEvent, formats: Formats, text?: string): Finding {
  if (!formats.includes(own) || typeof busEvent.detail !== 'object' || isBusEvent(busEvent.detail)) {
    return undefined;
  }
  const busEventSources = text === undefined ? undefined : sourcesOfFields(text);
  const inner = recognise(busEventSources?.get('detail') ?? busEvent.detail, noAttributes, OWN_ONLY, true);
  return inner?.pointer ? { ...inner, busEvent, busEventSources } : inner;
}
