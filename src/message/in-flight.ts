import { BoundedMap } from '../base/bounded-map.js';
import { hiddenField, type ObjectTable } from '../base/hidden-field.js';
import { processWide } from '../base/process-wide.js';
import { type Pointer, uriOf } from '../pointer/pointer.js';
import type { Formats } from '../pointer/recognise.js';
import { nodeCrypto } from '../runtime/loading.js';
import { copyWithoutHashing } from './digests.js';
import { type Host, newHost } from './host.js';
import { PayloadClaims } from './payload-claims.js';
import { type MessageSettings, type ReceiveDetails, ReceivedMessage } from './received-message.js';
import {
  bodyText,
  type Content,
  pointerInContent,
  type RecordShape,
  shapeOfListed,
} from './record-shapes.js';

/** For handlers that never end, and messages that are never acknowledged. */
const MAX_DELIVERIES = 20_000;
/** About as many messages as SQS lets one queue have in flight. */
const MAX_POINTERS = 120_000;

/** What is known of one record object: whose it is, and how far it has been enriched. */
export interface TrackedRecord {
  message: ReceivedMessage;
  shape: RecordShape;
  resolved: boolean;
  unwrapped: boolean;
  isCopy: boolean;
}

/** The messages of some records, in order. */
export interface TakenMessages {
  all: readonly ReceivedMessage[];
  /** Those that were new. The taker alone ends them and deletes their payloads, and only borrows the others. */
  owned: ReadonlySet<ReceivedMessage>;
}

interface Tables {
  records: ObjectTable<TrackedRecord>;
  /** By message id and receipt handle. Weak, so that a run which never ends holds no memory. */
  deliveries: Map<string, WeakRef<ReceivedMessage>>;
  claims: PayloadClaims;
  /** The names and values of the marker attributes that have come. */
  markers: BoundedMap<string, true>;
  /** Digests of the pointers that users' code has been handed unresolved. */
  pointers: BoundedMap<string, true>;
}

let shared: Tables | undefined;

function tables(): Tables {
  shared ??= processWide('in-flight.1', () => ({
    records: hiddenField<TrackedRecord>(),
    deliveries: new BoundedMap(MAX_DELIVERIES),
    claims: new PayloadClaims(),
    markers: new BoundedMap(MAX_DELIVERIES),
    pointers: new BoundedMap(MAX_POINTERS),
  }));
  return shared;
}

/** The deliveries of this process, each with one owner: the outermost entry point that has it. */
export const InFlight = {
  /** Gives each record its message. */
  take(
    records: readonly object[],
    host: Host,
    settings: MessageSettings,
    receive?: ReceiveDetails,
  ): TakenMessages {
    const owned = new Set<ReceivedMessage>();
    for (const record of records) {
      const known = receive ? trackedRecord(record) : InFlight.find(record, host, settings.formats);
      // A host's own receive is never taken over. A Lambda record can be handed in again, by a retry.
      const isNew = !known || receive || (known.message.hasEnded && !known.message.receive);
      const message = isNew ? track(record, host, settings, receive, known) : known.message;
      if (isNew) owned.add(message);
      message.follow(settings);
    }
    // Only now, as the records of an event that was made by hand may all have one id.
    for (const message of owned) register(message);
    return { owned, all: records.map(messageOf) };
  },

  /** What is known of a record, or of the user's copy of one, which from then on counts as that message. */
  find(record: object, host: Host, formats: Formats): TrackedRecord | undefined {
    const known = trackedRecord(record);
    if (known || tables().deliveries.size === 0) return known;
    const shape = shapeOfListed(record) as RecordShape;
    const message = deliveryOf(shape.metadata(record), host);
    if (!message) return undefined;
    const content = shape.read(record);
    const resolved = bodyText(content.body) !== bodyText(message.original.body);
    if (resolved && !isBodyOf(message, content, shape, formats)) return undefined;
    const tracked = { message, shape, resolved, unwrapped: false, isCopy: true };
    tables().records.set(record, tracked);
    return tracked;
  },

  /** Gives a record a message that nobody owns, for code that only looks at it. */
  inspect(record: object, settings: MessageSettings): ReceivedMessage {
    return track(record, newHost('reader'), settings);
  },

  claims: (): PayloadClaims => tables().claims,
};

/** Notes a pointer that the user's code gets unresolved. */
export function noteLazyPointer(pointer: Pointer): void {
  tables().pointers.renew(digestOf(pointer), true);
}

// Only senders ask the next two questions. As members of `InFlight` they would be in every reader's bundle.

/** Whether a received pointer had this marker, which the user's code may so have copied to another message. */
export function hadMarker(name: string, value: string | undefined): boolean {
  return value !== undefined && tables().markers.has(`${name} ${value}`);
}

/** Tells a pointer that is being forwarded from text that only looks like one, which must arrive as text. */
export function hadLazyPointer(pointer: Pointer | undefined): boolean {
  return pointer !== undefined && tables().pointers.has(digestOf(pointer));
}

/** Knows only the objects that the library has seen or made. */
export function trackedRecord(record: object): TrackedRecord | undefined {
  return tables().records.get(record);
}

/** The message of a record that has been taken, or of a tracked copy. */
export function messageOf(record: object): ReceivedMessage {
  return (trackedRecord(record) as TrackedRecord).message;
}

/** The message of a record, or of the user's copy of one as far as that is known. It does not track the copy. */
export function messageBehind(record: object, shape: RecordShape): ReceivedMessage | undefined {
  return trackedRecord(record)?.message ?? deliveryOf(shape.metadata(record), newHost('reader'));
}

/** Makes a copy count as the same message as its source. */
export function trackCopy<Copy>(source: object, copy: Copy): Copy {
  const known = trackedRecord(source);
  if (known && copy !== source && typeof copy === 'object' && copy !== null) {
    tables().records.set(copy, { ...known, isCopy: true });
  }
  return copy;
}

/** A tracked copy that can be enriched, and dropped, while the record stays as it is. */
export function copyRecord<Shaped extends object>(record: Shaped): Shaped {
  return trackCopy(record, copyWithoutHashing(record));
}

function track(
  record: object,
  host: Host,
  settings: MessageSettings,
  receive?: ReceiveDetails,
  known?: TrackedRecord,
): ReceivedMessage {
  const { resolved = false, unwrapped = false, isCopy = false } = known ?? {};
  const earlier = resolved || unwrapped ? known?.message : undefined;
  const shape = (earlier ? known?.shape : shapeOfListed(record)) as RecordShape;
  const message = new ReceivedMessage(record, shape, { host, settings, receive }, earlier?.original);
  message.payload = earlier?.payload;
  // A copy that outlives its message belongs to work that was given up, and Lambda brings that message back.
  if (isCopy) message.keepPayload();
  const found = message.findPointer();
  for (const name of found?.pointer ? found.markers : []) {
    const marker = message.original.attributes[name];
    if (marker) tables().markers.renew(`${name} ${marker.StringValue}`, true);
  }
  tables().records.set(record, { message, shape, resolved, unwrapped, isCopy });
  return message;
}

function register(message: ReceivedMessage): void {
  const { id, host, receive } = message;
  const finding = message.findPointer();
  // A copy of a small message has nothing to learn, but that a consumer has given it up.
  if (!finding && host.name !== 'consumer') return;
  const { deliveries, claims } = tables();
  const location = finding?.pointer?.location;
  const outer = deliveryOf(message, host);
  // A copy with other content than its delivery's, such as the inside of an envelope, leaves the payload to that.
  const isPart =
    outer && outer.host !== host && (outer.receive || outer.claim?.uri === (location && uriOf(location)));
  if (isPart && !receive) return;
  message.claim = location && claims.add(location, message);
  if (!id) return;
  const [key, reference] = [keyOf(message), new WeakRef(message)];
  deliveries.set(key, reference);
  message.onEnd(() => {
    const isOver = !receive || message.calls === 0;
    if (isOver && deliveries.get(key) === reference) deliveries.delete(key);
  });
}

/** Whether a body other than the one that came can be this message's: its payload, or what the user has made of that. */
function isBodyOf(message: ReceivedMessage, content: Content, shape: RecordShape, formats: Formats): boolean {
  const { body } = content;
  const isText = typeof body === 'string';
  if (isText && Buffer.byteLength(body) === message.payload?.info.sizeBytes) return true;
  // Events that are made by hand share ids and receipt handles. And a pointer that the user has put in must be read.
  return (!isText || message.receive !== undefined) && !pointerInContent(content, shape, formats);
}

type DeliveryId = { id: string; receiptHandle?: string | undefined };

function keyOf({ id, receiptHandle = '' }: DeliveryId): string {
  return `${id} ${receiptHandle}`;
}

function deliveryOf(delivery: DeliveryId, { durableRun }: Host): ReceivedMessage | undefined {
  const message = tables().deliveries.get(keyOf(delivery))?.deref();
  // Nobody can have copied a Lambda record that has not been read yet.
  if (!message?.receive && !message?.payload) return undefined;
  if (message.hasEnded && message.calls === 0) return undefined;
  // A durable run that was suspended never ends, and the next one takes its messages over.
  const earlierRun = message.host.durableRun;
  return durableRun && earlierRun && earlierRun !== durableRun ? undefined : message;
}

function digestOf({ location, inline }: Pointer): string {
  return nodeCrypto()
    .createHash('sha256')
    .update(location ? uriOf(location) : inline)
    .digest('base64');
}
