import type { Message } from '@aws-sdk/client-sqs';
import type { SQSRecord } from 'aws-lambda';
import { Batcher } from '../base/batcher.js';
import type { QueueError } from '../base/errors.js';
import { claimRecord, releaseClaim } from '../message/claim.js';
import { toLambdaRecord } from '../message/lambda-record.js';
import { finished, PayloadLedger } from '../message/payload-ledger.js';
import { viewOfLambdaRecord } from '../message/view.js';
import type { Queue, VisibilityChange } from '../queue/queue.js';
import { toVisibilitySeconds } from '../queue/visibility.js';
import type { ConsumerSettings } from './consumer-options.js';
import { Heartbeat, type Held } from './heartbeat.js';

const PACKING = { concurrency: 40, lingerMs: 5 };

/** A queue, and what had to be asked about it. */
export interface Source {
  queue: Queue;
  arn: string;
  visibilitySeconds: number;
}

type Report = (error: QueueError, record: SQSRecord) => void;

/** Holds received messages, and ends each hold with an acknowledgement or a return to the queue. */
export class Custody {
  readonly held = new Set<Held>();
  readonly #source: Source;
  readonly #settings: ConsumerSettings;
  readonly #onError: Report;
  readonly #heartbeat: Heartbeat;
  readonly #ledger: PayloadLedger;
  readonly #deletions: Batcher<Held, QueueError | undefined>;
  readonly #returns: Batcher<VisibilityChange, QueueError | undefined>;

  constructor(source: Source, settings: ConsumerSettings, onError: Report) {
    const { queue, visibilitySeconds } = source;
    const effort = { timeLimitMs: settings.requestTimeoutMs };
    this.#source = source;
    this.#settings = settings;
    this.#onError = onError;
    this.#heartbeat = new Heartbeat(queue, visibilitySeconds, settings, onError);
    this.#ledger = new PayloadLedger(settings.log);
    this.#returns = new Batcher({ ...PACKING, send: (changes) => queue.changeVisibility(changes, effort) });
    this.#deletions = new Batcher({ ...PACKING, send: (messages) => this.#delete(messages) });
  }

  take(message: Message): Held {
    const record = toLambdaRecord(message, this.#source.arn);
    const claim = claimRecord(viewOfLambdaRecord(record), this.#settings);
    const receivedAt = performance.now();
    const hiddenUntil = receivedAt + this.#source.visibilitySeconds * 1000;
    const held = { record, claim, controller: new AbortController(), receivedAt, hiddenUntil, lapsed: false };
    this.#ledger.hold(claim);
    this.#heartbeat.add(held);
    this.held.add(held);
    return held;
  }

  /** Deletes the message, and then its payload. Tells whether SQS confirmed. */
  async acknowledge(message: Held): Promise<boolean> {
    await this.#heartbeat.remove(message);
    releaseClaim(message.claim);
    const error = await this.#deletions.add(message);
    this.#end(message, error);
    return !error;
  }

  /** Lets the message come back after a delay, or when its visibility time-out ends. */
  async giveBack(message: Held, delaySeconds: number | undefined): Promise<void> {
    await this.#heartbeat.remove(message);
    releaseClaim(message.claim);
    if (delaySeconds === undefined) return this.#end(message, undefined);
    // A long poll may have waited 20 s before it brought the message, which the slack covers.
    const VisibilityTimeout = toVisibilitySeconds(delaySeconds, performance.now() - message.receivedAt);
    this.#end(
      message,
      await this.#returns.add({ ReceiptHandle: message.record.receiptHandle, VisibilityTimeout }),
    );
  }

  #end(message: Held, error: QueueError | undefined): void {
    this.held.delete(message);
    if (error) this.#onError(error, message.record);
  }

  async #delete(messages: Held[]): Promise<(QueueError | undefined)[]> {
    const handles = messages.map(({ record }) => record.receiptHandle);
    const errors = await this.#source.queue.delete(handles, { timeLimitMs: this.#settings.requestTimeoutMs });
    // Once a message has been visible, SQS confirms a deletion that it may not carry out.
    const now = performance.now();
    const gone = messages.filter(
      ({ lapsed, hiddenUntil }, index) => !errors[index] && !lapsed && now < hiddenUntil,
    );
    await this.#ledger.settle(gone.map(({ claim }) => finished(claim)));
    return errors;
  }
}
