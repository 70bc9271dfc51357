import type { Message } from '@aws-sdk/client-sqs';
import type { SQSRecord } from 'aws-lambda';
import type { QueueError } from '../base/request-errors.js';
import { type Host, newHost } from '../message/host.js';
import { InFlight, messageOf } from '../message/in-flight.js';
import { toLambdaRecord } from '../message/lambda-record.js';
import type { ReceivedMessage } from '../message/received-message.js';
import type { VisibilityChange } from '../queue/queue.js';
import { toVisibilitySeconds } from '../queue/visibility.js';
import { Batcher } from '../time/batcher.js';
import type { ConsumerSettings } from './consumer-options.js';
import { deleteMessages } from './delete-messages.js';
import { isOwedTime, type SourceQueue } from './source-queue.js';
import { VisibilityExtender } from './visibility-extender.js';

const PACKING = { concurrency: 40, lingerMs: 5 };

type OnError = (error: QueueError, record: SQSRecord | undefined) => void;

/** Keeps a consumer's messages hidden, until each is acknowledged or returned to the queue. */
export class UnsettledMessages {
  /** Each with its record as it arrived. */
  readonly records = new Map<ReceivedMessage, SQSRecord>();
  readonly source: SourceQueue;
  /** The length of the bodies that are held only because SQS has not answered yet. */
  unsettledBytes = 0;
  /** How many would be dead-lettered if they went back. */
  onLastReceive = 0;
  readonly #settings: ConsumerSettings;
  readonly #onError: OnError;
  readonly #extender: VisibilityExtender;
  readonly #host: Host = newHost('consumer');
  readonly #deletions: Batcher<ReceivedMessage, QueueError | undefined>;
  readonly #returns: Batcher<VisibilityChange, QueueError | undefined>;

  constructor(source: SourceQueue, settings: ConsumerSettings, onError: OnError) {
    const { queue, visibilitySeconds } = source;
    const effort = { timeLimitMs: settings.requestTimeoutMs };
    this.source = source;
    this.#settings = settings;
    this.#onError = onError;
    this.#extender = new VisibilityExtender(queue, visibilitySeconds, {
      ...effort,
      isWanted: (message) => settings.extendVisibility || isOwedTime(message, source, settings.holdsBack),
      onError: (error, message) => onError(error, this.records.get(message)),
    });
    this.#returns = new Batcher({ ...PACKING, send: (changes) => queue.changeVisibility(changes, effort) });
    this.#deletions = new Batcher({
      ...PACKING,
      send: (messages) => deleteMessages(queue, messages, settings.log, effort.timeLimitMs),
    });
  }

  /** Takes what one receive has just brought. */
  add(received: readonly Message[], receivedAt: number): SQSRecord[] {
    const { queue, arn, visibilitySeconds, maxReceiveCount } = this.source;
    const records = received.map((message) => toLambdaRecord(message, arn));
    const receive = {
      queueUrl: queue.url,
      receivedAt,
      visibilitySeconds,
      maxReceiveCount,
      nextQueue: this.source.nextQueue,
      caveat: this.#settings.circuitBreaker && ', unless the circuit breaker keeps it',
      hasFixedTimeout: !this.#settings.extendVisibility,
    };
    InFlight.take(records, this.#host, this.#settings, receive);
    for (const record of records) {
      const message = messageOf(record);
      this.records.set(message, record);
      this.#extender.add(message);
      if (message.isOnLastReceive) this.onLastReceive++;
    }
    return records;
  }

  /** Deletes the message, and then its payload. Tells whether SQS confirmed. */
  acknowledge(record: SQSRecord): Promise<boolean> {
    messageOf(record).succeed();
    return this.#settle(record, (message) => this.#deletions.add(message));
  }

  /** Lets the message come back after a delay, or when its visibility timeout ends. */
  giveBack(record: SQSRecord, delaySeconds: number | undefined): Promise<boolean> {
    messageOf(record).end('returned');
    return this.#settle(record, async ({ hiddenMs, receivedAt, receiptHandle }) => {
      if (delaySeconds === undefined) return undefined;
      // Another consumer may have one that has been visible, and its timeout must not be cut short.
      if (hiddenMs === 0 && delaySeconds < this.source.visibilitySeconds) return undefined;
      // A long poll may have waited 20 s before it brought the message, which the slack covers.
      const VisibilityTimeout = toVisibilitySeconds(delaySeconds, performance.now() - receivedAt);
      return this.#returns.add({ ReceiptHandle: receiptHandle, VisibilityTimeout });
    });
  }

  async #settle(
    record: SQSRecord,
    request: (message: ReceivedMessage) => Promise<QueueError | undefined>,
  ): Promise<boolean> {
    const message = messageOf(record);
    const bytes = (message.original.body as string).length;
    this.unsettledBytes += bytes;
    await this.#extender.remove(message);
    const error = await request(message);
    message.end('returned');
    this.unsettledBytes -= bytes;
    this.records.delete(message);
    if (message.isOnLastReceive) this.onLastReceive--;
    if (error) this.#onError(error, record);
    return !error;
  }
}
