import { createHash, randomUUID } from 'node:crypto';
import { promisify } from 'node:util';
import { gzip } from 'node:zlib';
import { maxSendingSockets, withSendingSocket } from '../aws/sending-sockets.js';
import type { S3Location } from '../pointer/pointer.js';
import { deleteObjects } from '../store/delete-objects.js';
import { accessThrough, type S3Access } from '../store/s3-access.js';
import type { UploadOptions } from '../store/upload.js';
import { CHANNELS, observe } from '../telemetry/channels.js';
import {
  createLog,
  type Log,
  preloadDefaultLogger,
  type WarnOnce,
  warnOnceFor,
} from '../telemetry/logging.js';
import { feedMetrics } from '../telemetry/metrics.js';
import type { MetricsTarget } from '../telemetry/metrics-target.js';
import { jsonObjectIn } from './body.js';
import { findSource, identityOf } from './copy-payload.js';
import type { Entry, Target } from './destination.js';
import { type Draft, pointerIn } from './draft.js';
import { keyPrefixOf } from './key-prefix.js';
import { invalidMessage, RESEND_ADVICE } from './results.js';
import { type OffloadOptions, UPLOAD_TIMEOUT_MS } from './send-options.js';
import { hasForbiddenCharacter } from './sizing.js';
import { storePayload, type Uploaded } from './store-payload.js';
import { ownEntry, pointerEntry, type Stored } from './write-pointer.js';

const TRACE_DROPPED =
  "A large message was sent without some trace attributes, because its pointer's marker needed the place. To keep the trace, send fewer attributes, or set compress: true, which needs no marker.";
const POINTER_AS_TEXT = `A body that is itself a pointer was sent as text, so its reader will get that text and not the payload. ${RESEND_ADVICE}`;

/** An entry that is ready to be sent. */
export interface Prepared extends Entry {
  /** As the service counts it. */
  sizeBytes: number;
  /** Set if the body was offloaded. */
  location?: S3Location;
  /** `location` is the user's own object, which a sender never deletes. */
  isUsersObject?: boolean;
}

/** Turns messages into entries that fit their queue, topic or bus. */
export class Offloader {
  readonly log: Log;
  readonly metrics: MetricsTarget | undefined;
  readonly #options: OffloadOptions<never>;
  readonly #target: Target;
  readonly #s3: S3Access;
  readonly #warnOnce: WarnOnce;
  readonly #maxSockets: number | undefined;

  constructor(options: OffloadOptions<never>, target: Target, concurrency?: number) {
    this.log = createLog(options.logger);
    this.metrics = feedMetrics(options.metrics);
    this.#options = options;
    this.#target = target;
    this.#s3 = accessThrough(options.s3Client);
    this.#maxSockets = maxSendingSockets(!options.s3Client, concurrency);
    // By options, because a plugin has an offloader for each queue.
    this.#warnOnce = warnOnceFor(options, this.log);
  }

  /** Loads ahead of need what offloading and its warnings take. */
  preload(): void {
    if (this.#options.bucket) this.#s3.preload(this.log);
    preloadDefaultLogger(this.log);
  }

  /** The message unchanged, if it may travel so. */
  asItIs({ body, fields }: Draft): Prepared | undefined {
    if (body.kind !== 'text' || this.#options.alwaysOffload) return undefined;
    const prepared = { body: body.text, fields, sizeBytes: body.sizeBytes + this.#target.fieldBytes(fields) };
    if (!this.fits(prepared) || hasForbiddenCharacter(body.text) || pointerIn(body)) return undefined;
    const needsObject = this.#target.service === 'EventBridge';
    return needsObject && !jsonObjectIn(body) ? undefined : prepared;
  }

  /** The message with its body compressed, if that is allowed and makes it fit. */
  async compressed(draft: Draft): Promise<Prepared | undefined> {
    const { body } = draft;
    const { compress, alwaysOffload } = this.#options;
    if (!compress || alwaysOffload || body.kind === 'stream' || body.kind === 'object') return undefined;
    checkReplaceable(draft);
    const bytes = body.kind === 'text' ? body.text : body.bytes;
    // zlib gives up as soon as the output is too large, so that a huge body is not compressed twice.
    const maxOutputLength = this.#target.limits.messageBytes;
    const inline = await promisify(gzip)(bytes, { maxOutputLength }).catch(() => undefined);
    if (!inline) return undefined;
    const sha256 = this.#target.fifo ? createHash('sha256').update(bytes).digest('hex') : undefined;
    const prepared = this.#measure(ownEntry(draft, { inline }, this.#options, this.#target), sha256);
    if (!this.fits(prepared)) return undefined;
    if (pointerIn(body)?.pointer) await this.#warnOnce(POINTER_AS_TEXT);
    return prepared;
  }

  /** The size of the pointer that would stand for this message. Throws if there can be none. */
  pointerBytes(draft: Draft): number {
    return this.#plan(draft).pointerBytes;
  }

  /** Stores the body and gives the pointer. Whatever can be refused is refused before the upload. */
  async offloaded(draft: Draft, limits?: Pick<UploadOptions, 'maxParts' | 'signal'>): Promise<Prepared> {
    const { id, location } = this.#plan(draft);
    const { sizeBytes, sha256 } = await this.#store(draft, location, limits);
    const entry = pointerEntry(draft, { id, location, sizeBytes }, this.#options, this.#target);
    if (entry.dropped?.length) await this.#warnOnce(TRACE_DROPPED, { attributes: entry.dropped });
    if (pointerIn(draft.body)?.pointer) await this.#warnOnce(POINTER_AS_TEXT);
    return { ...this.#measure(entry, sha256), location, isUsersObject: usersObjectOf(draft) !== undefined };
  }

  async #store(
    draft: Draft,
    location: S3Location,
    given: Pick<UploadOptions, 'maxParts' | 'signal'> | undefined,
  ): Promise<Uploaded> {
    const { uploadTimeoutMs: timeLimitMs = UPLOAD_TIMEOUT_MS } = this.#options;
    const limits = { ...given, maxSockets: this.#maxSockets, timeLimitMs };
    if (usersObjectOf(draft)) {
      const source = await findSource(this.#s3, location, limits);
      return {
        sizeBytes: source.sizeBytes,
        sha256: this.#target.fifo ? identityOf(source, draft.fields) : undefined,
      };
    }
    const remove = (): Promise<void> => this.discard([{ location }]);
    return observe(
      CHANNELS.upload.begin(this.metrics, () => ({ ...location })),
      () => storePayload(this.#s3, location, draft, this.#options, this.#target, { ...limits, remove }),
      ({ sizeBytes }) => ({ sizeBytes }),
    );
  }

  /** Whether an entry that is not a pointer is small enough, by what is known now. */
  fits({ body, sizeBytes }: Prepared): boolean {
    const { limits, defaultThresholdBytes, service } = this.#target;
    const { thresholdBytes = defaultThresholdBytes } = this.#options;
    if (sizeBytes > Math.min(thresholdBytes, limits.messageBytes)) return false;
    // An SNS envelope escapes the body, to twice its size at most, and must fit the subscriber's queue.
    const mayOverflow = service === 'SNS' && sizeBytes * 2 > limits.messageBytes;
    return !mayOverflow || sizeBytes + JSON.stringify(body).length - body.length <= limits.messageBytes;
  }

  /** Removes the uploads of messages that have surely not been accepted. Never rejects. */
  async discard(
    entries: readonly (Pick<Prepared, 'location' | 'isUsersObject'> | undefined)[],
  ): Promise<void> {
    const locations = entries.flatMap((entry) =>
      entry?.location && !entry.isUsersObject ? entry.location : [],
    );
    if (locations.length === 0) return;
    // This has succeeded before, for the uploads.
    const { client } = await this.#s3.connect();
    await withSendingSocket(client, { maxSockets: this.#maxSockets }, () =>
      deleteObjects(this.#s3, locations, this.log),
    );
  }

  #plan(draft: Draft): Stored & { pointerBytes: number } {
    checkReplaceable(draft);
    const id = randomUUID();
    const stored = { id, location: this.#locationFor(draft, id), sizeBytes: draft.body.sizeBytes };
    const { sizeBytes } = this.#measure(pointerEntry(draft, stored, this.#options, this.#target), undefined);
    if (sizeBytes > this.#target.limits.messageBytes) {
      throw invalidMessage(
        `Without its body the message is still ${sizeBytes} bytes, over the limit of ${this.#target.limits.messageBytes}. Shorten its attributes or keepFields.`,
      );
    }
    return { ...stored, pointerBytes: sizeBytes };
  }

  #locationFor(draft: Draft, id: string): S3Location {
    const { bucket, keyPrefix, format } = this.#options;
    const own = usersObjectOf(draft);
    if (own) {
      checkUncopied(draft, this.#target);
      return own;
    }
    if (!bucket) {
      const advice = pointerIn(draft.body)?.pointer ? ` Its body is a pointer. ${RESEND_ADVICE}` : '';
      throw invalidMessage(
        `The message must go through S3, because of its size or its content. Set the option "bucket".${advice}`,
      );
    }
    return {
      bucket,
      key: `${keyPrefixOf(draft, keyPrefix)}${id}${format === 'sns-sqs-big-payload' ? '.json' : ''}`,
    };
  }

  /** Content-based deduplication would hash the pointer, so the id that the body would have had is set. */
  #measure({ body, fields }: Entry, sha256: string | undefined): Prepared {
    return {
      body,
      fields: sha256
        ? { ...fields, MessageDeduplicationId: fields.MessageDeduplicationId ?? sha256 }
        : fields,
      sizeBytes: Buffer.byteLength(body) + this.#target.fieldBytes(fields),
    };
  }
}

/** The object of a body with `copy: false`. */
function usersObjectOf({ body }: Draft): S3Location | undefined {
  if (body.kind !== 'object' || body.object.copy !== false) return undefined;
  return { bucket: body.object.bucket, key: body.object.key };
}

function checkUncopied({ given }: Draft, { service }: Target): void {
  if (service !== 'SQS') {
    throw invalidMessage(
      `copy: false is for queues only. Through ${service} the first reader could delete the object that the others need, as only a copy can be marked as shared.`,
    );
  }
  if (given.contentType) {
    throw invalidMessage(
      'With copy: false the object is not written to, so it keeps its own type. Leave out contentType.',
    );
  }
}

function checkReplaceable({ fields }: Draft): void {
  if (fields.MessageStructure) {
    throw invalidMessage(
      'A message with a MessageStructure cannot be offloaded or compressed, as SNS must read it. Make it smaller.',
    );
  }
}
