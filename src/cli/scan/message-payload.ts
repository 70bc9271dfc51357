import type { Message } from '@aws-sdk/client-sqs';
import type { SQSRecord } from 'aws-lambda';
import { isMissingBucket } from '../../aws/failure.js';
import { Budget } from '../../base/budget.js';
import { FailedProcessingLargePayloadError } from '../../base/errors.js';
import { InFlight, messageOf } from '../../message/in-flight.js';
import { toLambdaRecord } from '../../message/lambda-record.js';
import type { S3Location } from '../../pointer/pointer.js';
import type { Finding } from '../../pointer/recognise.js';
import { load } from '../../reading/load.js';
import { getPayloadInfo, openPayload } from '../../reading/payload-access.js';
import { payloadError } from '../../reading/payload-error.js';
import { type ReadOptions, type ReadSettings, readSettings } from '../../reading/read-options.js';
import { headObject, type ObjectFacts } from '../../store/head-object.js';
import type { S3Access } from '../../store/s3-access.js';
import { inlinePayloadOf } from './inline-payload.js';

/** The largest payload that is put into a record. It is held as bytes, as text and as JSON. */
const MAX_RECORD_BYTES = 128 * 1024 * 1024;
const DOWNLOAD_TIME_LIMIT_MS = 600_000;

/** `unknown` means that S3 failed to say. */
export type PayloadState = 'inline' | 'present' | 'missing' | 'denied' | 'invalid' | 'unknown';

/** What an error from a `MessagePayload` says of the payload. */
export function stateAfter(error: unknown): PayloadState {
  if (!(error instanceof FailedProcessingLargePayloadError)) throw error;
  if (error.code === 'PAYLOAD_MISSING' || isMissingBucket(error.cause)) return 'missing';
  if (error.code === 'PAYLOAD_ACCESS_DENIED') return 'denied';
  return error.code === 'PAYLOAD_UNAVAILABLE' ? 'unknown' : 'invalid';
}

/** Settings that stream, and never delete. */
export function lookingOnly(s3: S3Access, payloadStores: ReadOptions['payloadStores']): ReadSettings {
  // No hedging: on a laptop's link most first answers are slow, and every request would be made twice.
  const timeouts = { stallTimeoutMs: 20_000, hedgeAfterMs: 5000 };
  return readSettings({ lazy: true, deletePayloads: false, payloadStores, ...timeouts }, s3);
}

/** A message's real body, wherever it is. It is read as the library's readers would, from a record of its own. */
export class MessagePayload {
  /** The message as Lambda would deliver it. */
  readonly record: SQSRecord;
  /** Absent when the message neither holds a pointer nor claims to. */
  readonly finding: Finding;
  /** Absent when the body travels in the message. */
  readonly location: S3Location | undefined;
  /** Absent when the message holds a pointer or a compressed body, or claims to. */
  readonly #inline: string | undefined;
  readonly #settings: ReadSettings;
  readonly #signal: AbortSignal;
  #checking: Promise<ObjectFacts | undefined> | undefined;

  constructor(raw: Message, queueArn: string, settings: ReadSettings, signal: AbortSignal) {
    this.record = toLambdaRecord(raw, queueArn);
    this.#settings = settings;
    this.#signal = signal;
    this.finding = InFlight.inspect(this.record, settings).findPointer();
    this.location = this.finding?.pointer?.location;
    this.#inline = this.finding ? undefined : inlinePayloadOf(this.record.body);
  }

  /** After decompression. Known once the payload is open, or for a compressed one once it has been read. */
  get sizeBytes(): number | undefined {
    return this.#inline === undefined
      ? getPayloadInfo(this.record)?.sizeBytes
      : Buffer.byteLength(this.#inline);
  }

  /** That of its object. Known once the payload is open. */
  get contentType(): string | undefined {
    return getPayloadInfo(this.record)?.contentType;
  }

  /** Streams the payload, decompressed. */
  async *chunks(): AsyncGenerator<Buffer, void> {
    if (this.#inline !== undefined) return yield Buffer.from(this.#inline);
    await this.#load(true);
    const close = (): void => messageOf(this.record).closeStreams();
    this.#signal.throwIfAborted();
    this.#signal.addEventListener('abort', close);
    try {
      yield* await openPayload(this.record);
    } finally {
      this.#signal.removeEventListener('abort', close);
      close();
    }
  }

  /** Checks the pointer, and asks S3 once about its object without downloading it. */
  check(): Promise<ObjectFacts | undefined> {
    this.#checking ??= this.checkOwned(undefined);
    return this.#checking;
  }

  /** The same, asked anew. With `owner`, another account's bucket is denied. */
  async checkOwned(owner: string | undefined): Promise<ObjectFacts | undefined> {
    if (this.#inline === undefined) await this.#load(true);
    try {
      return (
        this.location &&
        (await headObject(await this.#settings.s3.connect(), this.location, this.#signal, owner))
      );
    } catch (error) {
      throw payloadError(messageOf(this.record), this.#settings, error);
    }
  }

  /** Puts the payload into the record, as a handler would get it. */
  async enrich(): Promise<void> {
    await this.#load(false);
  }

  async #load(lazy: boolean): Promise<void> {
    const lease = new Budget(MAX_RECORD_BYTES).lease();
    const limits = {
      maxPayloadBytes: MAX_RECORD_BYTES,
      lease,
      timeMs: DOWNLOAD_TIME_LIMIT_MS,
      signal: this.#signal,
    };
    const apply = await load(this.record, { ...this.#settings, lazy }, limits);
    apply(this.record);
  }
}
