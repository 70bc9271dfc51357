import { processWide } from '../base/process-wide.js';
import type { MetricsTarget } from '../telemetry/metrics-target.js';
import { copyWithoutHashing } from './body-digest.js';
import { type ReceiveDetails, ReceivedMessage } from './received-message.js';
import { type RecordShape, shapeOfRecord } from './record-shapes.js';

/** What is known of one record object: whose it is, and how far it has been enriched. */
export interface TrackedRecord {
  message: ReceivedMessage;
  resolved: boolean;
  unwrapped: boolean;
  isCopy: boolean;
}

/** An entry point's options that follow the message. */
interface MessageSettings {
  metrics?: MetricsTarget | undefined;
  deletePayloads: boolean;
  deleteSharedPayloads: boolean;
}

let registry: WeakMap<object, TrackedRecord> | undefined;

function tracked(): WeakMap<object, TrackedRecord> {
  registry ??= processWide('records.2', () => new WeakMap());
  return registry;
}

export function trackedRecord(record: object): TrackedRecord | undefined {
  return tracked().get(record);
}

/** The message of a record that has been through `takeRecords`, or of a tracked copy. */
export function messageOf(record: object): ReceivedMessage {
  return (trackedRecord(record) as TrackedRecord).message;
}

/** Makes a copy count as the same message as its source. */
export function trackCopy<Copy>(source: object, copy: Copy): Copy {
  const known = trackedRecord(source);
  if (known && copy !== source && typeof copy === 'object' && copy !== null) {
    tracked().set(copy, { ...known, isCopy: true });
  }
  return copy;
}

/** A tracked copy that can be enriched, and dropped, while the record stays as it is. */
export function copyRecord<Shaped extends object>(record: Shaped): Shaped {
  return trackCopy(record, copyWithoutHashing(record));
}

/**
 * Gives each record its message, and returns the messages that are new. The caller owns those: it alone ends
 * them and deletes their payloads. The others belong to an entry point further out.
 */
export function takeRecords(
  records: readonly object[],
  { deletePayloads, deleteSharedPayloads, metrics }: MessageSettings,
  receive?: ReceiveDetails,
): Set<ReceivedMessage> {
  const owned = new Set<ReceivedMessage>();
  for (const record of records) {
    const known = trackedRecord(record);
    // A host's own receive is never taken over. A Lambda record can be handed in again, by a retry.
    const isNew = !known || receive || (known.message.hasEnded && !known.message.receive);
    const message = isNew ? newMessage(record, known, receive) : known.message;
    if (isNew) owned.add(message);
    message.metrics ??= metrics;
    if (!deletePayloads) message.keepPayload();
    if (!deleteSharedPayloads) message.keepPayload('if shared');
  }
  return owned;
}

function newMessage(
  record: object,
  known: TrackedRecord | undefined,
  receive?: ReceiveDetails,
): ReceivedMessage {
  const { resolved = false, unwrapped = false, isCopy = false } = known ?? {};
  const earlier = resolved || unwrapped ? known?.message : undefined;
  const shape = earlier?.shape ?? (shapeOfRecord(record) as RecordShape);
  const message = new ReceivedMessage(record, shape, receive, earlier?.original);
  message.setPayload(earlier?.payload);
  // A copy that outlives its message belongs to work that was given up, and Lambda brings that message back.
  if (isCopy) message.keepPayload();
  tracked().set(record, { message, resolved, unwrapped, isCopy });
  return message;
}
