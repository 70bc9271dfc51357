import type { Readable } from 'node:stream';
import type { PointerFormat } from '../pointer/formats.js';
import type { S3Access } from '../store/s3-access.js';
import type { Content } from './view.js';

/** What is known of a record's payload. */
export interface PayloadInfo {
  /** How the pointer was written. */
  format: PointerFormat;
  /** Absent when the payload travelled, compressed, in the message. */
  bucket?: string;
  /** Absent when the payload travelled, compressed, in the message. */
  key?: string;
  /** After decompression. With `lazy`, absent until the payload has been opened or read. */
  sizeBytes?: number;
  /** Whether other subscribers may need it. With `lazy`, it can be absent until the payload has been opened. */
  shared?: boolean;
}

/** One delivery of a message, shared by every entry point that it passes through and every copy of it. */
export interface Delivery {
  /** The message as it arrived. */
  original: Content;
  /** An entry point has taken charge of deleting the payload. Those inside it only read. */
  owned: boolean;
  /** The payload must stay, even if the record succeeds. */
  keep: boolean;
  /** The payload must stay if it is shared. */
  keepShared: boolean;
  /** Set once the pointer has been admitted, with the way to its bucket. */
  payload?: { info: PayloadInfo; s3: S3Access };
  /** Streams a payload that was left in S3. */
  open?: () => Promise<Readable>;
  /** Those streams, to be closed when the record is done. */
  streams?: Readable[];
  /** Set by a host that extends the message's visibility, and so must be the one to apply a back-off. */
  retryAfter?: (seconds: number) => void;
}

/** How far one record object has been enriched. */
export interface Progress {
  delivery: Delivery;
  resolved: boolean;
  unwrapped: boolean;
}

// On the global object, so that the ESM and CommonJS builds can be stacked. The number versions the shape.
const REGISTRY = Symbol.for('sqs-large-message.records.1');

function registry(): WeakMap<object, Progress> {
  const holder = globalThis as { [REGISTRY]?: WeakMap<object, Progress> };
  holder[REGISTRY] ??= new WeakMap();
  return holder[REGISTRY];
}

export function progressOf(record: object): Progress | undefined {
  return registry().get(record);
}

export function track(record: object, progress: Progress): Progress {
  registry().set(record, progress);
  return progress;
}

/** Makes a copy count as the same delivery as its source. */
export function trackCopy<Copy>(source: object, copy: Copy): Copy {
  const progress = progressOf(source);
  if (progress && copy !== source && typeof copy === 'object' && copy !== null) track(copy, { ...progress });
  return copy;
}
