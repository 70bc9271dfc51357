import { isText } from '../base/json.js';

/** Where a payload is stored. */
export interface S3Location {
  bucket: string;
  key: string;
}

/** How a payload's bytes are packed. */
export type Encoding = 'gzip' | 'brotli-base64' | 'zstd';

/** What stands in a message in place of its body: an object in S3, or the body itself, compressed. */
export type Pointer = {
  encoding?: Encoding;
  /** The message or its format shows that others may point to the same object. */
  shared?: boolean;
  /** As an EventBridge `detail`, the payload is a string even if it reads as JSON. */
  text?: boolean;
} & ({ location: S3Location; inline?: undefined } | { location?: undefined; inline: Uint8Array });

/** A message as a format sees it. */
export interface Candidate {
  /** The body, unless something has parsed it already. */
  text: string | undefined;
  /** The parsed body, if it is JSON. */
  json: unknown;
  /** The value of a message attribute. */
  attribute(name: string): string | undefined;
  /** Whether one of this format's markers is on the message. */
  marked: boolean;
}

/** Why a message that claims a format cannot be read. It completes the sentence "Message X …". */
export interface Unreadable {
  problem: string;
}

/** One way of writing a pointer. */
export interface Format<Name extends string = string> {
  name: Name;
  /** Attributes that announce a pointer. They are removed when it is resolved. */
  markers: readonly string[];
  /** Text that every unmarked pointer contains, or one of several. Bodies without any format's hint are never parsed. */
  hint?: string | readonly string[];
  /** Returns `undefined` for a message that does not claim this format. */
  read(candidate: Candidate): Pointer | Unreadable | undefined;
}

/** A pointer to this bucket and key, if both are given. */
export function pointerTo(bucket: unknown, key: unknown): Pointer | undefined {
  return isText(bucket) && isText(key) ? { location: { bucket, key } } : undefined;
}

/** `s3://bucket/key`. */
export function uriOf({ bucket, key }: S3Location): string {
  return `s3://${bucket}/${key}`;
}
