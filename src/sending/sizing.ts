import type { ServiceError } from '../aws/service-answers.js';
import type { Attributes } from '../message/attributes.js';

const KIB = 1024;
/** The highest limit of SQS, SNS and EventBridge, for one message and for one request. */
export const MAX_MESSAGE_BYTES = 1024 * KIB;
/** A batch or stream takes no more messages while its bodies come to this. */
export const MAX_PENDING_BYTES = 64 * 1024 * 1024;
/** The limit of all three until 2025. Many queues and most topics still have it. */
export const OLD_MESSAGE_BYTES = 256 * KIB;
/** Left free in each entry for the attributes that tracers add after this library has counted. */
export const TRACER_BYTES = KIB;
/** Left free, in place of that, where SNS or EventBridge wraps the message on its way to a queue. */
export const ENVELOPE_BYTES = 4 * KIB;

// biome-ignore lint/suspicious/noControlCharactersInRegex: these are what SQS forbids
const FORBIDDEN = /[\x00-\x08\x0B\x0C\x0E-\x1F\uFFFE\uFFFF]/;

/** Whether well-formed text holds a character that SQS refuses. */
export function hasForbiddenCharacter(text: string): boolean {
  return FORBIDDEN.test(text);
}

/** What attributes add to a message's size: each one's name, type and value. */
export function attributeBytes(attributes: Attributes | undefined): number {
  let bytes = 0;
  for (const [name, attribute] of Object.entries(attributes ?? {})) {
    if (attribute == null) continue;
    bytes +=
      byteLength(name + attribute.DataType) + byteLength(attribute.BinaryValue ?? attribute.StringValue);
  }
  return bytes;
}

/** The size of bytes or text. The plugin is also given values of other types, which the SDK sends as they are. */
export function byteLength(value: unknown): number {
  if (ArrayBuffer.isView(value)) return value.byteLength;
  return typeof value === 'string' ? Buffer.byteLength(value) : 0;
}

export function isAboutSize({ code, message }: ServiceError): boolean {
  return (
    /BatchRequestTooLong|MessageTooLong|EntityTooLarge/.test(code) ||
    /Message ?too ?long|must be shorter than \d+ bytes|size of the entries .* over the limit/i.test(message)
  );
}

/** Whether a pointer may get through where the body did not. Some emulators forbid more characters than SQS. */
export function isAboutBody(serviceError: ServiceError): boolean {
  return isAboutSize(serviceError) || serviceError.code.endsWith('InvalidMessageContents');
}

/** The limits of one queue, topic or bus: assumed at first, and lowered when the service refuses less. */
export class SizeLimits {
  #messageBytes: number;
  #requestBytes: number;
  readonly #headroomBytes: number;

  constructor(limitBytes: number, headroomBytes: number) {
    this.#messageBytes = limitBytes;
    this.#requestBytes = limitBytes;
    this.#headroomBytes = headroomBytes;
  }

  /** The largest message that the service takes. */
  get hardLimitBytes(): number {
    return this.#messageBytes;
  }

  /** The largest message to send, with room for what is added on the way. */
  get messageBytes(): number {
    return this.#messageBytes - Math.min(this.#headroomBytes, this.#messageBytes >> 3);
  }

  /** The most that the entries of one request may add up to, each with its `TRACER_BYTES`. */
  get requestBytes(): number {
    return this.#requestBytes;
  }

  /** Learns from a service error about size. SQS names its limit; SNS and EventBridge leave it to a guess. */
  lower({ message }: ServiceError, sentBytes: number, entries: number): void {
    const named = /shorter than (\d+) bytes/.exec(message)?.[1];
    const guess = sentBytes > OLD_MESSAGE_BYTES ? OLD_MESSAGE_BYTES : Math.max(KIB, sentBytes >> 1);
    if (entries === 1 || named) this.#messageBytes = Math.min(this.#messageBytes, Number(named ?? guess));
    else this.#requestBytes = Math.min(this.#requestBytes, guess);
  }
}
