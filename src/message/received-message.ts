import type { Readable } from 'node:stream';
import { UnfinishedRecordError } from '../base/errors.js';
import type { S3Location } from '../pointer/pointer.js';
import type { Finding, Formats } from '../pointer/recognise.js';
import type { NextQueue } from '../queue/redrive-policy.js';
import { CHANNELS, type MessageFacts, type Operation, type OperationDetails } from '../telemetry/channels.js';
import type { MetricsTarget } from '../telemetry/metrics-target.js';
import { sharedController, WaitingTime } from '../time/deadline.js';
import type { Host } from './host.js';
import type { Failure } from './outcome.js';
import type { Payload } from './payload.js';
import type { Claim } from './payload-claims.js';
import { type Content, factsOf, type Metadata, pointerInContent, type RecordShape } from './record-shapes.js';

/** The receipt handle of a record that `peek` has saved. Its message is still in a queue, and needs the payload. */
export const SAVED_RECEIPT_HANDLE = 'saved-by-peek';

type FinalState = 'acknowledged' | 'returned' | 'expired' | 'dead-lettered' | 'forwarded';
type State = 'received' | 'running' | 'succeeded' | FinalState;

type PayloadStream = Pick<Readable, 'readableEnded'> & { destroy(): unknown };

/** What a host that calls ReceiveMessage itself knows of the call. Lambda tells none of it. */
export interface ReceiveDetails {
  queueUrl: string;
  /** As `performance.now()`, and the same for all messages of one receive. */
  receivedAt: number;
  visibilitySeconds: number;
  /** Of the queue's redrive policy: `Infinity` without one, absent if it is not known. */
  maxReceiveCount?: number | undefined;
  nextQueue?: NextQueue | undefined;
  /** Ends a log line about a failure that the owner has yet to judge, and may try again without a further receive. */
  caveat?: string | undefined;
  /** A consumer that does not extend the visibility timeout of a message that has started. */
  hasFixedTimeout?: boolean;
}

/** An entry point's options that follow the message. */
export interface MessageSettings {
  formats: Formats;
  metrics?: MetricsTarget | undefined;
  deletePayloads: boolean;
  deleteSharedPayloads: boolean;
  lazy?: boolean;
}

/** The entry point that took a message first. */
interface Owner {
  host: Host;
  settings: MessageSettings;
  receive: ReceiveDetails | undefined;
}

/**
 * One delivery of a message, whatever the host, and the only writer of its state. Stacked entry points share
 * it. It does not hold its record, so that it never keeps a payload's text in memory.
 *
 *     received → running → succeeded → acknowledged        only here may the payload be deleted
 *         └─────────┴──────────┴─────→ returned | expired | dead-lettered | forwarded
 */
export class ReceivedMessage {
  // With `declare`, a field that the constructor sets is not written into a bundle a second time.
  declare readonly id: string;
  /** The message group, on a FIFO queue only. */
  declare readonly group: string | undefined;
  declare readonly receiptHandle: string;
  declare readonly receiveCount: number;
  /** SQS's own attributes, as far as they were delivered. */
  declare readonly system: Metadata['system'];
  declare readonly shape: RecordShape;
  /** The message as it arrived. */
  declare readonly original: Content;
  declare readonly host: Host;
  /** Those of its owner. */
  declare readonly settings: MessageSettings;
  /** Absent in Lambda. */
  declare readonly receive: ReceiveDetails | undefined;
  /** Of the first entry point that has the option. */
  metrics: MetricsTarget | undefined;
  payload: Payload | undefined;
  /** While it runs: what our parsers have made of its body, the text that they were given, and a way to parse it again. */
  parsed: { value: unknown; text: string; again(): Promise<unknown> } | undefined;
  /** The back-off that an entry point inside a consumer has asked for. */
  retryAfterSeconds: number | undefined;
  /**
   * How an entry point inside a consumer has ended it. Its response tells no cause, and a record that was
   * dead-lettered or dropped looks like a success in it.
   */
  declare innerFailure: Failure | undefined;
  /** Without one, its payload is not its to delete. */
  claim: Claim | undefined;
  /** The size of a payload that did not fit in memory, so that a batch which is read in parts asks S3 only once. */
  refusedBytes = 0;
  /** How many calls of the user's code are at work on it. One that was given up can outlast its end. */
  calls = 0;
  readonly #metadata: Metadata;
  #facts: MessageFacts | undefined;
  #settling: Operation<OperationDetails['settle']> | undefined;
  #state: State = 'received';
  /** Lambda does not tell. */
  #hiddenUntil: number | undefined;
  #startedAt: number | undefined;
  #handedOver = false;
  #keep: boolean;
  #keepShared = false;
  #controller: AbortController | undefined;
  /** By its owner's formats. */
  readonly #finding: Finding;
  // A small message needs none of these, and a batch may have 10,000.
  #waiting: WaitingTime | undefined;
  #otherFindings: Map<Formats, Finding> | undefined;
  #streams: PayloadStream[] | undefined;
  #onEnd: (() => void)[] | undefined;

  constructor(
    record: object,
    shape: RecordShape,
    { host, settings, receive }: Owner,
    original = shape.read(record),
  ) {
    const { id, receiptHandle = '', queue = receive?.queueUrl, system } = shape.metadata(record);
    // A group id alone proves nothing: fair queues, which keep no order, have them too.
    const isFifo = queue ? queue.endsWith('.fifo') : system?.SequenceNumber !== undefined;
    this.#metadata = { id, queue, system };
    this.id = id;
    this.group = isFifo ? (system?.MessageGroupId ?? '') : undefined;
    this.receiptHandle = receiptHandle;
    this.#keep = receiptHandle === SAVED_RECEIPT_HANDLE;
    this.receiveCount = Number(system?.ApproximateReceiveCount) || 1;
    this.system = system;
    this.shape = shape;
    this.original = original;
    this.host = host;
    this.settings = settings;
    this.receive = receive;
    this.#hiddenUntil = receive && receive.receivedAt + receive.visibilitySeconds * 1000;
    this.#finding = pointerInContent(original, shape, settings.formats);
  }

  /** Time spent waiting for memory, a socket or a lock, which no time limit of the message counts. */
  get waiting(): WaitingTime {
    this.#waiting ??= new WaitingTime();
    return this.#waiting;
  }

  get state(): State {
    return this.#state;
  }

  /** As `performance.now()`, or 0 in Lambda. */
  get receivedAt(): number {
    return this.receive?.receivedAt ?? 0;
  }

  /** The size of a payload that has not been read: as S3 told it, or as the sender states it, or else 0. */
  get expectedBytes(): number {
    return this.refusedBytes || (this.#finding?.pointer && this.#finding.statedBytes) || 0;
  }

  /** As `Date.now()` on SQS's clock, or 0 if that is not told. */
  get sentAt(): number {
    return Number(this.system?.SentTimestamp) || 0;
  }

  /** Whether it has been given to the user's code, after its payload was fetched. */
  get hasStarted(): boolean {
    return this.#startedAt !== undefined;
  }

  /** As `performance.now()` less `waiting.ms`, a clock that stands still while it waits. */
  get startedAt(): number | undefined {
    return this.#startedAt;
  }

  get hasEnded(): boolean {
    return this.#state !== 'received' && this.#state !== 'running' && this.#state !== 'succeeded';
  }

  /** Whether a consumer keeps it hidden and will end it, so that it can wait and needs no clean-up by others. */
  get isHeldByConsumer(): boolean {
    return this.receive !== undefined && !this.#handedOver;
  }

  /** Whether SQS is known to dead-letter it unless this delivery succeeds. */
  get isOnLastReceive(): boolean {
    return this.receiveCount >= (this.receive?.maxReceiveCount ?? Number.POSITIVE_INFINITY);
  }

  /** Aborts when the host gives the message up while work on it is under way. */
  get signal(): AbortSignal {
    this.#controller ??= sharedController();
    return this.#controller.signal;
  }

  /** For the telemetry channels. */
  get facts(): MessageFacts {
    this.#facts ??= factsOf(this.#metadata, this.shape, this.original, this.host.name);
    return this.#facts;
  }

  /** How much longer it stays hidden. Once that has been 0, it stays 0: another consumer may have it. */
  get hiddenMs(): number {
    if (this.#hiddenUntil === undefined) return Number.POSITIVE_INFINITY;
    return Math.max(0, this.#hiddenUntil - performance.now());
  }

  /** Why no work on it may start now. */
  reasonNotToStart(): Error | undefined {
    if (this.#handedOver || this.#state === 'succeeded' || this.#state === 'acknowledged') return undefined;
    if (this.#controller?.signal.aborted) return this.signal.reason;
    if (this.hiddenMs === 0) this.end('expired');
    if (!this.hasEnded) return undefined;
    const why =
      this.#state === 'expired'
        ? 'its visibility timeout has ended, and another consumer may have it. Raise the timeout if this is frequent'
        : `it has been ${this.#state}`;
    return new UnfinishedRecordError('OUT_OF_TIME', `Message ${this.id} was not started because ${why}.`);
  }

  /** Whether the message needs its payload no longer, and no option or other subscriber keeps it. */
  mayDeletePayload(): boolean {
    return this.#state === 'acknowledged' && !this.#keep && !(this.#keepShared && this.payload?.info.shared);
  }

  /** Whether the object's metadata, which has not been seen, could still keep it. */
  get mayBeShared(): boolean {
    return this.#keepShared && this.payload?.info.shared === undefined;
  }

  /** Looks in the message as it arrived: a payload that looks like a pointer is the user's text. */
  findPointer(formats: Formats = this.settings.formats): Finding {
    if (formats === this.settings.formats) return this.#finding;
    this.#otherFindings ??= new Map();
    if (!this.#otherFindings.has(formats))
      this.#otherFindings.set(formats, pointerInContent(this.original, this.shape, formats));
    return this.#otherFindings.get(formats);
  }

  /** Publishes the start of its payload's download, whole or streamed. */
  beginFetch(location: S3Location | undefined): Operation<OperationDetails['fetch']> | undefined {
    return CHANNELS.fetch.begin(this.metrics, () => ({ message: this.facts, ...location }));
  }

  start(): void {
    this.#startedAt ??= performance.now() - this.waiting.ms;
    if (this.#state === 'received') this.#state = 'running';
  }

  /** The user's code has it now, and decides when to work on it and when to acknowledge it. */
  handOver(): void {
    this.start();
    this.#handedOver = true;
  }

  succeed(): void {
    this.closeStreams();
    if (!this.hasEnded) this.#settle('succeeded');
  }

  /** Its deletion is confirmed. Once a message has been visible, SQS confirms one that it may not carry out. */
  acknowledge(): void {
    if (this.#state !== 'succeeded') this.end('returned');
    else if (this.claim?.isForwarded) this.end('forwarded');
    else this.#finish(this.hiddenMs > 0 ? 'acknowledged' : 'expired');
  }

  /** Ends its life with its payload kept. Only the first end counts. */
  end(state: Exclude<FinalState, 'acknowledged'>): void {
    this.#finish(state);
  }

  /** Gives it up, and stops whatever still runs on it. One that has succeeded is left to be acknowledged. */
  abort(reason: Error): void {
    if (this.#state === 'succeeded' || this.#state === 'acknowledged') return;
    this.#controller ??= sharedController();
    this.#controller.abort(reason);
    this.end('returned');
  }

  onEnd(listener: () => void): void {
    if (this.hasEnded) listener();
    else this.#onEnd = [...(this.#onEnd ?? []), listener];
  }

  /**
   * Notes a change of visibility that is about to be sent, and returns the function that confirms it. A shorter
   * timeout counts at once, because SQS may act and its answer be lost. A longer one counts only if it is
   * confirmed before the old one has ended.
   */
  changeVisibility(seconds: number): () => void {
    const until = performance.now() + seconds * 1000;
    this.#hiddenUntil = Math.min(this.#hiddenUntil ?? until, until);
    return () => {
      if (this.hiddenMs > 0) this.#hiddenUntil = until;
    };
  }

  /** Takes an entry point's options. Where stacked ones disagree, the one that keeps the payload wins. */
  follow({ metrics, deletePayloads, deleteSharedPayloads }: MessageSettings): void {
    this.metrics ??= metrics;
    this.#keep ||= !deletePayloads;
    this.#keepShared ||= !deleteSharedPayloads;
  }

  keepPayload(): void {
    this.#keep = true;
  }

  addStream(stream: PayloadStream): void {
    this.#streams ??= [];
    this.#streams.push(stream);
  }

  /** Releases the sockets of its streams. A payload that was opened and never read to its end stays. */
  closeStreams(): void {
    if (!this.#streams) return;
    if (!this.#streams.some(({ readableEnded }) => readableEnded)) this.#keep = true;
    for (const stream of this.#streams) stream.destroy();
  }

  #settle(state: State): void {
    this.#state = state;
    this.#settling ??= CHANNELS.settle.begin(this.metrics, () => ({ message: this.facts, state }));
  }

  #finish(state: FinalState): void {
    this.closeStreams();
    if (this.hasEnded) return;
    this.#settle(state);
    this.#settling?.end(undefined, { state });
    if (this.claim && (state === 'dead-lettered' || (state === 'returned' && this.isOnLastReceive)))
      this.claim.deadLetteredAt = Date.now();
    for (const listener of this.#onEnd?.splice(0) ?? []) listener();
  }
}
