import { randomUUID } from 'node:crypto';
import type { Message } from '@aws-sdk/client-sqs';
import { isTransient } from '../../aws/failure.js';
import { retry } from '../../aws/retry.js';
import type { ReceivedMessage } from '../../message/received-message.js';
import { Queue, REQUEST_TIME_LIMIT_MS } from '../../queue/queue.js';
import { askQueueSettings, type QueueSettings } from '../../queue/queue-settings.js';
import { MAX_ENTRIES } from '../../time/batcher.js';
import { sharedController, withTimeLimit } from '../../time/deadline.js';
import type { DescribedQueue } from '../account.js';
import { needing } from '../failure.js';
import { HeldMessages, HOLD_SECONDS } from './held-messages.js';

/** SQS allows about 120,000 in flight, and beyond that a long poll looks like an empty queue. */
export const MAX_HELD = 100_000;
/** No further receive starts while the bodies being worked on add up to this. */
const MAX_BODY_LENGTH = 4 * 1024 * 1024;
/** A queue that has given nothing but newcomers for this long has no older messages left. */
const ONLY_NEWCOMERS_MS = 5000;

/** A message that a scan has come to. */
export interface Visit {
  raw: Message;
  message: ReceivedMessage;
  /** It was sent after the scan began. */
  isNewcomer: boolean;
}

/** What a command does with a scan. */
export interface Visitor {
  /** The most receives at once. */
  lanes: number;
  /** Messages are handed over in the order in which SQS gave them. A rejection ends the scan. */
  visit(batch: Visit[]): Promise<unknown>;
  /** How many more messages are of use, counting those being visited. At 0 the scan ends. */
  wanted(): number;
  /** Whether a message is one of a limited number that the command itself caused to arrive. */
  isOwn?(raw: Message): boolean;
  /** Is shown each message whole as it arrives, even one whose visit is put off. */
  notice?(raw: Message): void;
}

/** One pass over a queue. Each message is visited once, and stays hidden until it is deleted or released. */
export class Scan {
  readonly held: HeldMessages;
  /** How many of the messages that were there at the start have been seen. */
  seen = 0;
  /** Whether it went on until SQS had no more to give. */
  reachedEnd = false;
  readonly #described: DescribedQueue;
  readonly #queue: Queue;
  readonly #stop = sharedController();
  readonly #ids = new Set<string>();
  readonly #lanes = new Set<Promise<void>>();
  #asked = 0;
  #bodyLength = 0;
  #progressAt = 0;
  #error: unknown;

  constructor(described: DescribedQueue, signal: AbortSignal) {
    this.#described = described;
    // Without the signal: a receive that is cut off may still hide messages, which then cannot be released.
    this.#queue = new Queue(described.client, described.url);
    this.held = new HeldMessages(this.#queue);
    if (signal.aborted) this.#stop.abort();
    signal.addEventListener('abort', () => this.#stop.abort());
  }

  /** Aborts when the scan is interrupted or has failed. No more work should start then. */
  get signal(): AbortSignal {
    return this.#stop.signal;
  }

  /** About how many of the messages that were there at the start, visible or not, have not been seen. */
  get unseen(): number {
    return Math.max(0, depthOf(this.#described) - this.seen);
  }

  /** Whether the queue has no message but those that were seen. Ask before they are released. */
  async hasSeenAll(): Promise<boolean> {
    if (!this.reachedEnd || this.signal.aborted) return false;
    if (this.unseen === 0) return true;
    // SQS's counts lag, so the first may have included messages that were gone.
    const { client, url } = this.#described;
    return withTimeLimit(REQUEST_TIME_LIMIT_MS, (signal) => askQueueSettings(client, url, signal), {
      signal: this.signal,
    }).then(
      (settings) => depthOf(settings) <= this.held.size,
      () => false,
    );
  }

  /** Ends the scan early. `run` rejects with the first such error. */
  fail(error: unknown): void {
    this.#error ??= error;
    this.#stop.abort();
  }

  /** Resolves, or rejects, only when no receive or visit is under way. A further run visits only further messages. */
  async run(visitor: Visitor): Promise<void> {
    this.#progressAt = performance.now();
    this.#addLane(visitor);
    while (this.#lanes.size > 0) await Promise.all(this.#lanes);
    if (this.#error) throw this.#error;
  }

  #addLane(visitor: Visitor): void {
    const lane: Promise<void> = this.#poll(visitor)
      .catch((error: unknown) => this.fail(error))
      .finally(() => this.#lanes.delete(lane));
    this.#lanes.add(lane);
  }

  /**
   * A lane receives again after each visit. So the last one to end has asked after all deletes, which is when
   * a FIFO queue gives the rest of a group.
   */
  async #poll(visitor: Visitor): Promise<void> {
    for (let empties = 0; !this.signal.aborted && this.held.size < MAX_HELD; ) {
      const count = Math.min(MAX_ENTRIES, visitor.wanted() - this.#asked);
      if (count <= 0 || this.#bodyLength > MAX_BODY_LENGTH) return;
      this.#asked += count;
      const { received, batch } = await this.#receive(count);
      const length = batch.reduce((sum, { raw }) => sum + (raw.Body?.length ?? 0), 0);
      const isProgress = batch.some(({ raw, isNewcomer }) => !isNewcomer || visitor.isOwn?.(raw));
      this.#bodyLength += length;
      for (const { raw } of batch) visitor.notice?.(raw);
      if (batch.length > 0 && !this.signal.aborted) await visitor.visit(batch);
      this.#bodyLength -= length;
      this.#asked -= count;

      empties = received === 0 ? empties + 1 : 0;
      if (isProgress) this.#progressAt = performance.now();
      // A short long poll can come back empty by mistake, so it is repeated if messages are missing.
      const patience = this.seen < this.#described.visibleMessages ? 2 : 1;
      this.reachedEnd = empties >= patience || performance.now() - this.#progressAt > ONLY_NEWCOMERS_MS;
      if (this.reachedEnd) return;
      const hasRoom = length * (this.#lanes.size + 1) < MAX_BODY_LENGTH;
      if (isProgress && hasRoom && this.#lanes.size < visitor.lanes) this.#addLane(visitor);
    }
  }

  async #receive(count: number): Promise<{ received: number; batch: Visit[] }> {
    const input = {
      MaxNumberOfMessages: count,
      WaitTimeSeconds: 1,
      VisibilityTimeout: HOLD_SECONDS,
      // With it, a repeated request gets the messages whose answer was lost.
      ...(this.#described.fifo && { ReceiveRequestAttemptId: randomUUID() }),
    };
    const askedAt = performance.now();
    const receiving = retry(() => this.#queue.receive(input), isTransient, this.signal);
    const messages = await needing('sqs:ReceiveMessage', this.#described.name, receiving);
    const batch = messages.flatMap((raw) => {
      const message = this.held.add(raw, askedAt);
      if (this.#ids.has(message.id)) return [];
      this.#ids.add(message.id);
      const isNewcomer = Number(raw.Attributes?.SentTimestamp) > this.#described.readAt;
      if (!isNewcomer) this.seen++;
      return { raw, message, isNewcomer };
    });
    return { received: messages.length, batch };
  }
}

function depthOf({ visibleMessages, inFlightMessages, delayedMessages }: QueueSettings): number {
  return visibleMessages + inFlightMessages + delayedMessages;
}
