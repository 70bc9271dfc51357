import type { SendMessageCommandInput } from '@aws-sdk/client-sqs';
import { toError } from '../base/errors.js';
import { omit, parseJson } from '../base/json.js';
import { SendError } from '../base/request-errors.js';
import { md5OfAttributes } from '../message/digests.js';
import { hadMarker } from '../message/in-flight.js';
import { toolkit } from '../pointer/formats/toolkit.js';
import { FORMATS, MARKERS } from '../pointer/formats.js';
import { md5OfText } from '../runtime/md5.js';
import { toBody } from '../sending/body.js';
import { copyOfFields, type Draft, isForwardedPointer } from '../sending/draft.js';
import type { Offloader, Prepared } from '../sending/offloader.js';
import { invalidMessage } from '../sending/results.js';
import {
  attributeBytes,
  byteLength,
  MAX_MESSAGE_BYTES,
  type SizeLimits,
  TRACER_BYTES,
} from '../sending/sizing.js';
import { fewestOffloads } from './fewest-offloads.js';

type Input = Omit<SendMessageCommandInput, 'QueueUrl'>;

const EVERY_FORMAT = [...FORMATS, toolkit({})];
const EVERY_MARKER = EVERY_FORMAT.flatMap(({ markers }) => markers);

/** One message of a send that passes through the plugin. */
export class Outgoing<Given extends Input> {
  readonly given: Given;
  /** What goes in place of the message, once that is decided. */
  prepared: Prepared | undefined;
  /** Why it cannot be sent. */
  error: Error | undefined;
  /** SQS refused its body although it seemed to fit. */
  mustOffload = false;
  /** What is sent if the body stays as it is. */
  readonly #inline: Given;
  /** Absent for a message that the plugin leaves alone. */
  readonly #draft: Draft | undefined;
  readonly #limits: SizeLimits;

  constructor(given: Given, limits: SizeLimits, QueueUrl: string) {
    this.given = given;
    this.#limits = limits;
    const stale = staleMarkers(given);
    this.#inline =
      stale.length > 0 ? { ...given, MessageAttributes: omit(given.MessageAttributes ?? {}, stale) } : given;
    const { MessageBody, ...fields } = this.#inline;
    // SQS itself refuses an empty body, and a marked message is a pointer that is being forwarded.
    if (!MessageBody || MARKERS.some((name) => fields.MessageAttributes?.[name])) return;
    try {
      const body = toBody(MessageBody);
      if (body.kind === 'object')
        throw invalidMessage('The plugin takes no s3Object. Send it with SqsProducer.');
      const shown = { ...this.#inline, QueueUrl, body: MessageBody };
      if (!isForwardedPointer(body)) this.#draft = { body, fields: copyOfFields(fields), given: shown };
    } catch (error) {
      if (typeof MessageBody !== 'string' || !this.#fitsAsGiven()) this.error = toError(error);
    }
  }

  get sizeBytes(): number {
    const { MessageBody, MessageAttributes } = this.#inline;
    return this.prepared?.sizeBytes ?? byteLength(MessageBody) + attributeBytes(MessageAttributes);
  }

  get canShrink(): boolean {
    return this.#draft !== undefined && !this.prepared?.location;
  }

  /** The input to send. */
  get wire(): Given {
    const { given, prepared } = this;
    return prepared && prepared.body !== given.MessageBody
      ? { ...this.#inline, ...prepared.fields, MessageBody: prepared.body }
      : this.#inline;
  }

  /** SQS's output, with the digests of what the caller sent. A host without MD5 gets none. */
  restore<Output extends object>(output: Output): Output {
    const body = this.#draft?.body;
    if (!body || body.kind === 'stream' || body.kind === 'object' || this.wire === this.given) return output;
    const digests = {
      MD5OfMessageBody: md5OfText(body.kind === 'text' ? body.text : body.bytes) || undefined,
      MD5OfMessageAttributes: md5OfAttributes(this.given.MessageAttributes ?? {}),
    };
    return { ...output, ...digests };
  }

  /** Makes the message fit by itself. A failure is left in `error`. */
  async prepare(offloader: Offloader, signal: AbortSignal | undefined): Promise<void> {
    const draft = this.#draft;
    if (!draft || this.error || this.prepared?.location || signal?.aborted) return;
    try {
      const inline = this.mustOffload
        ? undefined
        : (offloader.asItIs(draft) ?? (await offloader.compressed(draft)));
      this.prepared = inline ?? (await offloader.offloaded(draft, { signal }));
    } catch (error) {
      const cannotBeOffloaded = error instanceof SendError && error.code === 'MESSAGE_INVALID';
      if (!(cannotBeOffloaded && !this.mustOffload && this.#fitsAsGiven())) this.error = toError(error);
    }
  }

  /** A message that the plugin cannot offload is SQS's to judge, unless it is surely too large. */
  #fitsAsGiven(): boolean {
    return !this.prepared && this.sizeBytes <= this.#limits.hardLimitBytes;
  }

  savedBytes(offloader: Offloader): number {
    try {
      return this.#draft && this.canShrink ? this.sizeBytes - offloader.pointerBytes(this.#draft) : 0;
    } catch {
      // It cannot be offloaded, so others must make the room.
      return 0;
    }
  }
}

/**
 * The markers of a received pointer that are being sent on without it, for which readers would refuse the message.
 * Any other is the caller's own, as with the bare SDK.
 */
function staleMarkers({ MessageBody: text, MessageAttributes: attributes }: Input): string[] {
  const attribute = (name: string): string | undefined => attributes?.[name]?.StringValue;
  const received = EVERY_MARKER.filter((name) => hadMarker(name, attribute(name)));
  if (received.length === 0 || typeof text !== 'string' || text.length > MAX_MESSAGE_BYTES) return received;
  const candidate = { text, json: parseJson(text), attribute, marked: true };
  return EVERY_FORMAT.some((format) => format.read(candidate)) ? [] : received;
}

/** Makes each message fit, and then their total. */
export async function prepareTogether(
  messages: readonly Outgoing<Input>[],
  offloader: Offloader,
  requestBytes: number,
  signal: AbortSignal | undefined,
): Promise<void> {
  await Promise.all(messages.map((message) => message.prepare(offloader, signal)));
  const ready = messages.filter(({ error }) => !error);
  const limitBytes = requestBytes - ready.length * TRACER_BYTES;
  if (ready.reduce((sum, { sizeBytes }) => sum + sizeBytes, 0) <= limitBytes) return;
  const candidates = ready.map((message) => ({
    message,
    sizeBytes: message.sizeBytes,
    savedBytes: message.savedBytes(offloader),
  }));
  await Promise.all(
    fewestOffloads(candidates, limitBytes).map(({ message }) => {
      message.mustOffload = true;
      return message.prepare(offloader, signal);
    }),
  );
}
