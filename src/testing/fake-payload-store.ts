import { randomUUID } from 'node:crypto';
import { gunzipSync } from 'node:zlib';
import type { S3Client } from '@aws-sdk/client-s3';
import type { SQSEvent } from 'aws-lambda';
import { ConfigurationError } from '../base/errors.js';
import { parseJson } from '../base/json.js';
import { aString, checkOptions, matching, type Rules } from '../base/options.js';
import { processWide } from '../base/process-wide.js';
import { isSnsEnvelope } from '../pointer/envelopes.js';
import { type S3Location, uriOf } from '../pointer/pointer.js';
import { defaultS3 } from '../store/default-s3.js';
import { memoryClient } from './memory-client.js';
import { type MemoryObject, MemoryObjects } from './memory-objects.js';
import { locationOf, type PayloadReference } from './payload-reference.js';
import { sqsEvent } from './sqs-event.js';
import { putDocument, type TestDocument } from './test-document.js';
import type { TestEventOptions, TestMessage } from './test-message.js';

/** Options of `fakePayloadStore`. */
export interface FakePayloadStoreOptions {
  /** The bucket that `sqsEvent` stores payloads in. Uploads may go to any bucket. Default `'test-payloads'`. */
  bucket?: string;
  /** The start of the keys that `sqsEvent` makes. Default: none. */
  keyPrefix?: string;
}

/** S3 in memory, for unit tests. */
export interface FakePayloadStore {
  /** The bucket that `sqsEvent` stores payloads in. */
  readonly bucket: string;
  /** For code that takes an `s3Client`. It goes on working after `restore`. */
  readonly s3Client: S3Client;
  /** The payloads and documents that are there now, oldest first. */
  readonly stored: S3Location[];
  /** The payloads that the code under test has deleted, in order. */
  readonly deleted: S3Location[];
  /** Stores the messages' payloads under new keys, and makes the event that Lambda would deliver. */
  sqsEvent(messages: readonly TestMessage[], options?: TestEventOptions): SQSEvent;
  /** Stores a document of your own, in any bucket, and gives what `s3Object` takes. */
  put(document: TestDocument): S3Location & { versionId?: string };
  /** Whether the payload is there. `false` for a message that was not offloaded. */
  has(payload: PayloadReference): boolean;
  /** The payload's bytes, decompressed. Throws if it is not there. */
  bytes(payload: PayloadReference): Buffer;
  /** The payload as text, decompressed. Throws if it is not there. */
  text(payload: PayloadReference): string;
  /** The payload's `Content-Type`. Throws if it is not there. */
  contentType(payload: PayloadReference): string | undefined;
  /** Removes the payload as a lifecycle rule would, so that it is not listed in `deleted`. */
  expire(payload: PayloadReference): void;
  /** Makes S3 answer `AccessDenied` to every later request for the payload. */
  deny(payload: PayloadReference): void;
  /** Stops being the default S3. An earlier store that has not been restored takes over, or else the real S3. */
  restore(): void;
}

const RULES: Rules<FakePayloadStoreOptions> = {
  bucket: matching(/^[\w.-]+$/, 'the name of a bucket'),
  keyPrefix: aString,
};

/**
 * Puts S3 in memory in the place of this library's default S3 client until `restore` is called, also for handlers,
 * consumers and producers that were made earlier. It needs no region, credentials or timers.
 */
export function fakePayloadStore(options: FakePayloadStoreOptions = {}): FakePayloadStore {
  checkOptions('fakePayloadStore', options, RULES);
  const { bucket = 'test-payloads', keyPrefix = '' } = options;
  const objects = new MemoryObjects();
  const records = new Map<string, S3Location | undefined>();
  const byMessageId = new Map<string, S3Location | undefined>();
  const s3Client = memoryClient(objects);

  const locationFor = (receiptHandle: string): S3Location => {
    const location = { bucket, key: keyPrefix + randomUUID() };
    records.set(receiptHandle, location);
    return location;
  };
  const offloaded = (payload: PayloadReference): S3Location => {
    const location = locationOf(payload, records);
    if (location) return location;
    throw new ConfigurationError('fakePayloadStore: that message was not offloaded, so it has no payload.');
  };
  const existing = (payload: PayloadReference): MemoryObject => {
    const location = offloaded(payload);
    const object = objects.get(location);
    if (!object) throw new ConfigurationError(`fakePayloadStore: there is no payload at ${uriOf(location)}.`);
    return object;
  };
  const bytes = (payload: PayloadReference): Buffer => {
    const object = existing(payload);
    return object.headers.ContentEncoding === 'gzip' ? gunzipSync(object.bytes) : Buffer.from(object.bytes);
  };

  /** To answer "not there" for these would let a test of deletion pass by mistake. */
  const refuseLookalike = (given: string): void => {
    const json = parseJson(given);
    const content = isSnsEnvelope(json) ? json.Message : given;
    const meant =
      records.get(given) ??
      byMessageId.get(given) ??
      objects.locations.find(
        (location) => given.includes(location.key) || [given, content].includes(bytes(location).toString()),
      );
    if (!meant) return;
    throw new ConfigurationError(
      `fakePayloadStore: that text holds no pointer that is read by default, but names or quotes ${uriOf(meant)}. Pass the record or { bucket, key }.`,
    );
  };

  return {
    bucket,
    s3Client,
    get stored() {
      return objects.locations.map((location) => ({ ...location }));
    },
    get deleted() {
      return objects.deleted.map((location) => ({ ...location }));
    },
    sqsEvent(messages, eventOptions = {}) {
      const event = sqsEvent({ objects, locationFor }, messages, eventOptions);
      // Those that were not offloaded are this store's records too.
      for (const { receiptHandle, messageId } of event.Records) {
        records.set(receiptHandle, records.get(receiptHandle));
        byMessageId.set(messageId, records.get(receiptHandle));
      }
      return event;
    },
    put: (document) => putDocument(objects, document),
    has(payload) {
      const location = locationOf(payload, records);
      if (!location && typeof payload === 'string') refuseLookalike(payload);
      return location !== undefined && objects.get(location) !== undefined;
    },
    bytes,
    text: (payload) => bytes(payload).toString(),
    contentType: (payload) => existing(payload).headers.ContentType,
    expire: (payload) => objects.expire(offloaded(payload)),
    deny: (payload) => objects.deny(offloaded(payload)),
    restore: makeDefault(s3Client),
  };
}

/** Returns the function that undoes it. Stores may be restored in any order. */
function makeDefault(client: S3Client): () => void {
  const active = processWide('fake-stores.1', () => new Set<S3Client>());
  active.add(client);
  defaultS3().replacement = client;
  return () => {
    active.delete(client);
    defaultS3().replacement = [...active].at(-1);
  };
}
