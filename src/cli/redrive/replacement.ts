import { createHash } from 'node:crypto';
import type { Message } from '@aws-sdk/client-sqs';
import { toError } from '../../base/errors.js';
import { omit } from '../../base/json.js';
import { FAILURE_ATTRIBUTE } from '../../pointer/failure-attribute.js';
import { MARKERS } from '../../pointer/formats.js';
import type { S3Location } from '../../pointer/pointer.js';
import { jsonObjectIn } from '../../sending/body.js';
import { type Draft, draftOf } from '../../sending/draft.js';
import { Offloader, type Prepared } from '../../sending/offloader.js';
import type { OffloadOptions } from '../../sending/send-options.js';
import { sqsTarget } from '../../sending/sqs-target.js';
import type { ObjectFacts } from '../../store/head-object.js';
import type { Account, DescribedQueue } from '../account.js';
import { parseQueueArn } from '../arn.js';
import type { Context } from '../context.js';
import { CommandError } from '../failure.js';
import { type MessagePayload, stateAfter } from '../scan/message-payload.js';
import { Input } from '../send/input.js';
import { explainSendError } from '../send/send-failure.js';
import type { Terminal } from '../terminal/terminal.js';
import type { SentCopy } from './copy-sender.js';
import { LeftError } from './left.js';
import { sameFormatAs } from './same-format.js';
import type { Target } from './targets.js';

/** A sender works these out from the bytes, so they say nothing of the new ones. */
const GUESSED_TYPES: readonly string[] = ['text/plain; charset=utf-8', 'application/octet-stream'];
/** The names of attributes that are likely to describe the payload's bytes. */
const ABOUT_BYTES = /digest|checksum|sha-?\d|md5|crc|hmac|signature/i;

/** The options that replace a payload. */
export interface ReplaceOptions {
  id?: string[];
  replace?: string;
  bucket?: string;
  contentType?: string;
}

/** A message with its new payload, which has not been stored yet. */
export interface Mending {
  /** Absent unless S3 showed that it exists. */
  oldPayload: S3Location | undefined;
  /** Stores the payload if it needs an object, and sends the message. */
  sendThrough(send: (content: Message, revision: string) => Promise<SentCopy>): Promise<SentCopy>;
}

/** The file of `--replace`. The old object is never touched, as it is the only copy of what was sent. */
export class Replacement {
  readonly #bytes: Buffer;
  readonly #options: ReplaceOptions;
  readonly #account: Account;
  readonly #terminal: Terminal;

  private constructor(bytes: Buffer, options: ReplaceOptions, account: Account, terminal: Terminal) {
    this.#bytes = bytes;
    this.#options = options;
    this.#account = account;
    this.#terminal = terminal;
  }

  /** Reads the file, if there is one, before any message is touched. */
  static async from(
    options: ReplaceOptions,
    account: Account,
    { terminal, signal }: Context,
  ): Promise<Replacement | undefined> {
    if (options.replace === undefined) {
      if (options.bucket || options.contentType)
        throw new CommandError('--bucket and --content-type need --replace.');
      return undefined;
    }
    if (options.id?.length !== 1) throw new CommandError('--replace needs exactly one --id.');
    const input = new Input(options.replace);
    const bytes = await input.bytes(signal);
    if (bytes.length === 0) throw new CommandError(`${input.name} is empty, and SQS takes no empty message.`);
    return new Replacement(bytes, options, account, terminal);
  }

  /** Rejects with a `LeftError` for all that can be known to fail before anything is stored. */
  async plan(
    raw: Message,
    payload: MessagePayload,
    source: DescribedQueue,
    target: Target,
    signal: AbortSignal,
  ): Promise<Mending> {
    const { location } = payload;
    const writing = sameFormatAs(raw, payload.finding);
    // Any sender can write a pointer, and must not steer the upload into a bucket of another account.
    const owner = this.#options.bucket ? undefined : parseQueueArn(source.arn)?.account;
    const old = location && (await this.#factsOf(payload, owner));
    const bucket = this.#options.bucket ?? location?.bucket;
    const kmsKey = bucket === location?.bucket ? old?.kmsKey : undefined;
    const options: OffloadOptions = {
      ...writing,
      bucket,
      keyPrefix: location && prefixOf(location.key),
      alwaysOffload: location !== undefined,
      thresholdBytes: target.maxMessageBytes,
      putObjectOptions: {
        ExpectedBucketOwner: owner,
        ...(kmsKey && { ServerSideEncryption: 'aws:kms', SSEKMSKeyId: kmsKey }),
      },
      s3Client: await this.#account.s3Client(),
      logger: this.#terminal.logger,
    };
    const offloader = new Offloader(options, sqsTarget(target.url));
    const fail = (error: unknown): never => {
      throw new LeftError('REPLACE_FAILED', explainSendError(error, target.name));
    };
    const prepare = async (): Promise<[Draft, Prepared | undefined]> => {
      const draft = this.#draftOf(raw, old);
      const inline = offloader.asItIs(draft) ?? (await offloader.compressed(draft));
      if (!inline) offloader.pointerBytes(draft);
      return [draft, inline];
    };
    const [draft, inline] = await prepare().catch(fail);
    this.#warnOf(draft, writing.keepFields ?? []);

    return {
      oldPayload: old && location,
      sendThrough: async (send) => {
        const entry = inline ?? (await offloader.offloaded(draft, { signal }).catch(fail));
        const content = { ...raw, Body: entry.body, MessageAttributes: entry.fields.MessageAttributes };
        try {
          const copy = await send(content, createHash('sha256').update(this.#bytes).digest('hex'));
          return { ...copy, newPayload: entry.location };
        } catch (error) {
          if (!(error instanceof LeftError && error.inDoubt)) await offloader.discard([entry]);
          throw error;
        }
      },
    };
  }

  /** A payload that is gone can be replaced too, and without `s3:ListBucket` it looks denied. */
  async #factsOf(payload: MessagePayload, owner: string | undefined): Promise<ObjectFacts | undefined> {
    try {
      return await payload.checkOwned(owner);
    } catch (error) {
      const [state, { message }] = [stateAfter(error), toError(error)];
      if (state === 'denied')
        this.#terminal.warn(`${message} Its content type and KMS key are not carried over.`);
      else if (state !== 'missing') throw new LeftError('PAYLOAD_UNCHECKED', message);
      return undefined;
    }
  }

  #draftOf({ MessageAttributes = {} }: Message, old: ObjectFacts | undefined): Draft {
    const oldType = GUESSED_TYPES.includes(old?.contentType ?? '') ? undefined : old?.contentType;
    const message = {
      body: this.#bytes,
      contentType: this.#options.contentType ?? oldType,
      MessageAttributes: omit(MessageAttributes, [...MARKERS, FAILURE_ATTRIBUTE]),
    };
    return draftOf(message, ['MessageAttributes']);
  }

  #warnOf({ body, fields }: Draft, besidePointer: readonly string[]): void {
    const stale = Object.keys(fields.MessageAttributes ?? {}).filter((name) => ABOUT_BYTES.test(name));
    if (stale.length > 0)
      this.#terminal.warn(
        `These attributes go unchanged, and may describe the old payload: ${stale.join(', ')}.`,
      );
    const lost = besidePointer.filter((name) => !Object.hasOwn(jsonObjectIn(body) ?? {}, name));
    if (lost.length > 0)
      this.#terminal.warn(
        `These fields were beside the old pointer, and the new payload lacks them: ${lost.join(', ')}.`,
      );
  }
}

/** What a sender put before a key's random id. Permissions and lifecycle rules may rest on it. */
function prefixOf(key: string): string {
  const id = /[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}(\.json)?$/i.exec(key);
  return key.slice(0, id ? id.index : key.lastIndexOf('/') + 1);
}
