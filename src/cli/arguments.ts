import { InvalidArgumentError } from 'commander';
import type { Attributes } from '../message/attributes.js';
import { AWS_MARKERS } from '../pointer/formats/aws.js';
import { MEDIA_TYPE } from '../sending/draft.js';
import { ATTRIBUTE_NAME } from '../sending/markers.js';
import { OFFLOAD_RULES } from '../sending/send-options.js';

/** What `send` and `invoke` can say of a message, beside its body. */
export interface MessageOptions {
  attribute?: Attributes;
  contentType?: string;
}

/** Parses a whole number, 1 or more. */
export function aCount(text: string): number {
  if (!/^[1-9]\d{0,14}$/.test(text)) throw new InvalidArgumentError('It must be a whole number, 1 or more.');
  return Number(text);
}

/** Makes a parser of whole numbers in a range. */
export function aNumberFrom(least: number, most: number): (text: string) => number {
  return (text) => {
    if (/^\d+$/.test(text) && Number(text) >= least && Number(text) <= most) return Number(text);
    throw new InvalidArgumentError(`It must be a whole number from ${least} to ${most}.`);
  };
}

/** Parses a number of messages a second. */
export function aRate(text: string): number {
  if (!/^\d*\.?\d+$/.test(text) || Number(text) < 0.01) {
    throw new InvalidArgumentError('It must be a number, 0.01 or more.');
  }
  return Number(text);
}

/** Parses a JavaScript regular expression. */
export function aPattern(text: string): RegExp {
  try {
    return new RegExp(someText(text));
  } catch (error) {
    throw new InvalidArgumentError((error as Error).message);
  }
}

/** Parses a pattern, or takes as it is a reason that `peek --summary` printed, which starts with a code in brackets. */
export function someReasons(text: string, earlier: readonly (RegExp | string)[] = []): (RegExp | string)[] {
  return [...earlier, aReason(text)];
}

function aReason(text: string): RegExp | string {
  if (/^\s*\[[A-Z\d_]{4,}\](\s|$)/.test(text)) return text;
  // As a character class, a code would match nearly every reason.
  if (/(?<!\\)\[[A-Z\d_]{4,}\]/.test(text))
    throw new InvalidArgumentError('In a pattern, write a code without its brackets.');
  return aPattern(text);
}

/** Parses the URL of an endpoint. */
export function anEndpoint(text: string): string {
  if (!/^https?:\/\//.test(text) || !URL.canParse(text)) {
    throw new InvalidArgumentError('It must be a URL that starts with http:// or https://.');
  }
  return text;
}

/** Parses what a producer takes as its bucket: a name, or an access point's ARN. */
export function aBucket(text: string): string {
  if (!OFFLOAD_RULES.bucket.accepts(text)) {
    throw new InvalidArgumentError("It must be a bucket's name, without s3:// or a prefix.");
  }
  return text;
}

/** Parses the name of a bucket whose settings are to be read, which an access point does not give. */
export function aBucketName(text: string): string {
  if (text.startsWith('arn:')) throw new InvalidArgumentError("It must be a bucket's name, not an ARN.");
  return aBucket(text);
}

/** Gathers pairs of a store's name and its bucket. */
export function someStores(text: string, earlier: Record<string, string> = {}): Record<string, string> {
  const pairs = aList(text).map((pair): [string, string] => {
    const [, store, bucket] = /^(.+)=(.+)$/.exec(pair) ?? [];
    if (!store || !bucket) throw new InvalidArgumentError('It must be store=bucket, such as s3=my-payloads.');
    return [store, aBucket(bucket)];
  });
  return { ...earlier, ...Object.fromEntries(pairs) };
}

/** Gathers environment variables. */
export function someVariables(text: string, earlier: Record<string, string> = {}): Record<string, string> {
  const [, name, value = ''] = /^([^=]+)=(.*)$/s.exec(text) ?? [];
  if (!name) throw new InvalidArgumentError('It must be NAME=value.');
  return { ...earlier, [name]: value };
}

/** Gathers message attributes of the type String. */
export function someAttributes(text: string, earlier: Attributes = {}): Attributes {
  const [, name, StringValue] = /^([^=]+)=(.+)$/s.exec(text) ?? [];
  if (!name) throw new InvalidArgumentError('It must be NAME=VALUE, and neither may be empty.');
  if (!ATTRIBUTE_NAME.test(name)) {
    throw new InvalidArgumentError(
      'SQS takes no such name. Use up to 256 letters, digits, _ and -, with single dots between them, and no AWS. or Amazon. in front.',
    );
  }
  if (AWS_MARKERS.includes(name)) throw new InvalidArgumentError(`${name} marks a pointer. Leave it out.`);
  if (Object.hasOwn(earlier, name)) throw new InvalidArgumentError(`${name} is given twice.`);
  return { ...earlier, [name]: { DataType: 'String', StringValue } };
}

/** Parses an object's Content-Type. */
export function aMediaType(text: string): string {
  if (MEDIA_TYPE.test(text)) return text;
  throw new InvalidArgumentError('It must be a media type in ASCII, such as application/pdf.');
}

/** Refuses the empty text of an unset shell variable, which would otherwise switch the option off. */
export function someText(text: string): string {
  if (text === '') throw new InvalidArgumentError('It must not be empty.');
  return text;
}

/** Gathers the values of an option that is repeated, or that lists them with commas. */
export function aList(text: string, earlier: readonly string[] = []): string[] {
  return [...earlier, ...text.split(',').map((item) => someText(item.trim()))];
}
