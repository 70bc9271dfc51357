import { createHash } from 'node:crypto';
import { tryReading } from '../base/errors.js';
import { isObject, mapValues, omit } from '../base/json.js';
import { type Attributes, fromSnsAttribute } from '../message/attributes.js';
import { messageBehind, trackedRecord } from '../message/in-flight.js';
import { bodyText, LAMBDA_RECORD, shapeOfRecord } from '../message/record-shapes.js';
import { FAILURE_ATTRIBUTE } from '../pointer/failure-attribute.js';
import { MARKERS } from '../pointer/formats.js';
import type { Found } from '../pointer/recognise.js';
import { accessThrough, type S3Access } from '../store/s3-access.js';
import { type Log, type WarnOnce, warnOnceFor } from '../telemetry/logging.js';
import { isJsonValue, toBytes } from './body.js';
import type { Destination, Fields } from './destination.js';
import type { GivenMessage, Origin } from './draft.js';
import { ForwardWatch } from './forward-watch.js';
import { toJson } from './json-body.js';
import { readReceived } from './read-received.js';
import { type Received, receivedBody } from './received-body.js';
import { invalidMessage, type SendResult } from './results.js';
import { receivedObject } from './s3-object.js';
import { type ProducerOptions, UPLOAD_TIMEOUT_MS } from './send-options.js';
import type { SendCall } from './send-run.js';
import { MAX_PENDING_BYTES } from './sizing.js';
import { isStream } from './stream-body.js';
import { withTextIds } from './text-ids.js';

const NO_ATTRIBUTES =
  'A record was forwarded without its message attributes, because an EventBridge event has no place for them.';

/** Turns received records into messages for one producer. */
export class Forwarder {
  readonly #options: ProducerOptions<never>;
  readonly #destination: Destination;
  readonly #s3: S3Access;
  readonly #warnOnce: WarnOnce;
  readonly #watch: ForwardWatch;

  constructor(options: ProducerOptions<never>, destination: Destination, log: Log) {
    this.#options = options;
    this.#destination = destination;
    this.#s3 = accessThrough(options.s3Client);
    this.#warnOnce = warnOnceFor(this, log);
    this.#watch = new ForwardWatch(log);
  }

  /** Calls `send` at once, so that the message has its place in a FIFO group while its body is being found. */
  async forward(
    record: object,
    overrides: Partial<GivenMessage>,
    signal: AbortSignal | undefined,
    send: (message: Partial<GivenMessage>, call: SendCall<GivenMessage>) => Promise<SendResult>,
  ): Promise<SendResult> {
    const received = receive(record);
    return this.#watch.during(received.message, () => {
      if (!isObject(overrides))
        throw invalidMessage('The overrides must be an object with fields of a message.');
      const fields = withTextIds(this.#fieldsOf(received, overrides));
      const isReceived = fields.body === undefined;
      const prepare = async (): Promise<GivenMessage> => {
        if (this.#destination.service === 'EventBridge' && Object.keys(attributesOf(received)).length > 0)
          await this.#warnOnce(NO_ATTRIBUTES);
        const message = (
          isReceived ? { ...(await this.#bodyOf(received, signal)), ...fields } : { ...fields }
        ) as GivenMessage;
        if (this.#destination.fifo) message.MessageDeduplicationId ??= deduplicationIdOf(received, message);
        return message;
      };
      return send(fields, {
        signal,
        prepare,
        isReceived,
        origin: isReceived ? originOf(received) : undefined,
      });
    });
  }

  #fieldsOf(received: Received, overrides: Partial<GivenMessage>): Partial<GivenMessage> {
    const { record, shape, message } = received;
    const { fifo, fieldNames } = this.#destination;
    const { queue, system } = shape.metadata(record);
    const isFromFifo = message
      ? message.group !== undefined
      : queue?.endsWith('.fifo') || system?.SequenceNumber;
    const attributes = attributesOf(received);
    const kept = {
      MessageAttributes: Object.keys(attributes).length > 0 && attributes,
      // On a standard queue a group names a tenant.
      MessageGroupId: fifo || !isFromFifo ? (system?.MessageGroupId ?? message?.group) : undefined,
      Subject: (record as { Sns?: { Subject?: string } }).Sns?.Subject,
    };
    const own: Fields = Object.fromEntries(
      Object.entries(kept).filter(([name, value]) => value && fieldNames.includes(name)),
    );
    const given = Object.fromEntries(Object.entries(overrides).filter(([, value]) => value !== undefined));
    if (!isObject(given.MessageAttributes)) return { ...own, ...given };
    return {
      ...own,
      ...given,
      MessageAttributes: { ...own.MessageAttributes, ...overrides.MessageAttributes },
    };
  }

  async #bodyOf(received: Received, signal: AbortSignal | undefined): Promise<GivenMessage> {
    const { bucket, uploadTimeoutMs: timeLimitMs = UPLOAD_TIMEOUT_MS } = this.#options;
    const body = await receivedBody(received, bucket);
    if (!body.found) return { body: body.value };
    const { pointer } = body.found;
    if (pointer.location && this.#mayCopy(body.found))
      return { body: receivedObject(pointer.location, pointer) };
    // What a reader has held once is known to fit.
    const { payload } = received.message ?? {};
    const maxBytes = Math.max(MAX_PENDING_BYTES, (payload?.open ? 0 : payload?.info.sizeBytes) ?? 0);
    return readReceived(this.#s3, body.found, { maxBytes, timeLimitMs, signal });
  }

  #mayCopy({ pointer: { encoding }, sns, busEvent }: Found): boolean {
    const { schema, keepFields, format = 'aws' } = this.#options;
    const canBePointedTo = !encoding || (encoding === 'gzip' && format === 'aws');
    return canBePointedTo && !sns && !busEvent && !schema && !keepFields;
  }
}

function receive(record: object): Received {
  // A record that was typed by hand is known only by the list that it came in.
  const shape =
    shapeOfRecord(record) ?? (trackedRecord(record)?.shape === LAMBDA_RECORD ? LAMBDA_RECORD : undefined);
  if (!shape) {
    throw invalidMessage(
      'forward takes one record of an SQS or SNS event, an EventBridge event, or a message from ReceiveMessage.',
    );
  }
  return {
    record,
    shape,
    content: (shape as Received['shape']).read(record),
    message: messageBehind(record, shape),
  };
}

function attributesOf({ content, message }: Received): Attributes {
  const found = message?.findPointer();
  const ours = [...(found?.pointer ? found.markers : MARKERS), FAILURE_ATTRIBUTE];
  return mapValues(omit(content.attributes, ours), fromSnsAttribute);
}

function originOf({ record, message }: Received): Origin | undefined {
  const { bucket, key, sizeBytes } = message?.payload?.info ?? {};
  if (!bucket || !key) return undefined;
  const digests = record as { md5OfBody?: string; MD5OfBody?: string };
  return { location: { bucket, key }, sizeBytes, md5: () => digests.md5OfBody ?? digests.MD5OfBody };
}

/**
 * The same for each delivery of a message, but not for another message with an equal body, or for another use of this one.
 * A body that cannot be written yet, such as a stream, gets its id as in `send`.
 */
function deduplicationIdOf(
  { record, shape }: Received,
  { body, ...fields }: GivenMessage,
): string | undefined {
  if (isStream(body)) return undefined;
  const content = isJsonValue(body) ? tryReading(() => toJson(body)) : (toBytes(body) ?? bodyText(body));
  const hash = createHash('sha256').update(JSON.stringify([shape.metadata(record).id, fields]));
  return content === undefined ? undefined : hash.update(content).digest('hex');
}
