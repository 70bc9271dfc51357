import type { SQSRecord } from 'aws-lambda';
import { type QueueError, UnfinishedRecordError } from '../base/errors.js';
import type { Claim } from '../message/claim.js';
import type { Queue } from '../queue/queue.js';
import { toVisibilitySeconds } from '../queue/visibility.js';
import type { ConsumerSettings } from './consumer-options.js';

/** A message from its receipt until it is acknowledged or given back. Times are `performance.now()`. */
export interface Held {
  record: SQSRecord;
  claim: Claim;
  /** Aborts its handler. */
  controller: AbortController;
  receivedAt: number;
  /** Until then no other consumer can get it. */
  hiddenUntil: number;
  /** It has been visible since its receipt, so another consumer may have it. */
  lapsed: boolean;
  /** An extension that is on its way. */
  beat?: Promise<void> | undefined;
}

/** Keeps messages hidden, extending each when a third of its time has gone, up to `maxHoldSeconds`. */
export class Heartbeat {
  readonly #queue: Queue;
  readonly #seconds: number;
  readonly #settings: ConsumerSettings;
  readonly #onError: (error: QueueError, record: SQSRecord) => void;
  readonly #beating = new Set<Held>();
  #timer: NodeJS.Timeout | undefined;

  constructor(
    queue: Queue,
    visibilitySeconds: number,
    settings: ConsumerSettings,
    onError: (error: QueueError, record: SQSRecord) => void,
  ) {
    this.#queue = queue;
    this.#seconds = visibilitySeconds;
    this.#settings = settings;
    this.#onError = onError;
  }

  add(message: Held): void {
    this.#beating.add(message);
    this.#timer ??= setInterval(() => this.#tick(), Math.min(1000, (this.#seconds * 1000) / 6));
  }

  /** Resolves when no extension can land any more. */
  async remove(message: Held): Promise<void> {
    this.#beating.delete(message);
    if (this.#beating.size === 0) {
      clearInterval(this.#timer);
      this.#timer = undefined;
    }
    await message.beat;
  }

  #tick(): void {
    const { maxHoldSeconds, extendVisibility } = this.#settings;
    const now = performance.now();
    const due: Held[] = [];
    for (const message of this.#beating) {
      if (now - message.receivedAt >= maxHoldSeconds * 1000) {
        const reason = `Message ${message.record.messageId} was held for the maxHoldSeconds of ${maxHoldSeconds}.`;
        message.controller.abort(new UnfinishedRecordError('OUT_OF_TIME', reason));
      } else if (
        extendVisibility &&
        !message.beat &&
        message.hiddenUntil - now < (this.#seconds * 2000) / 3
      ) {
        due.push(message);
      }
    }
    if (due.length === 0) return;
    const beat = this.#extend(due, now);
    for (const message of due) message.beat = beat;
  }

  async #extend(messages: Held[], sentAt: number): Promise<void> {
    const changes = messages.map(({ record, receivedAt }) => ({
      ReceiptHandle: record.receiptHandle,
      VisibilityTimeout: toVisibilitySeconds(this.#seconds, sentAt - receivedAt),
    }));
    // The next tick is the retry.
    const effort = { attempts: 1, timeLimitMs: this.#settings.requestTimeoutMs };
    const errors = await this.#queue.changeVisibility(changes, effort);
    for (const [index, message] of messages.entries()) {
      const error = errors[index];
      message.beat = undefined;
      message.lapsed ||= performance.now() > message.hiddenUntil;
      if (error) this.#onError(error, message.record);
      else message.hiddenUntil = sentAt + (changes[index]?.VisibilityTimeout ?? 0) * 1000;
    }
  }
}
