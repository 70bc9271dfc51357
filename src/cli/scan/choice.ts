import type { Message } from '@aws-sdk/client-sqs';
import { FAILURE_ATTRIBUTE, type FailureNote, readFailure } from '../../pointer/failure-attribute.js';

/** The options that find and choose messages. */
export interface ChoiceOptions {
  limit?: number;
  id?: string[];
  grep?: RegExp;
  /** A pattern, or a whole reason as the summary gives it. */
  reason?: (RegExp | string)[];
  force?: boolean;
  payloadStores?: Record<string, string>;
}

/** Why this library dead-lettered a message, if it did and had room to say so. */
export function failureOf(raw: Message): FailureNote | undefined {
  return readFailure(raw.MessageAttributes?.[FAILURE_ATTRIBUTE]?.StringValue);
}

/** The ARN of the queue that a dead letter came from. SQS is believed first: the attribute may be old, or forged. */
export function originOf(raw: Message): string | undefined {
  return raw.Attributes?.DeadLetterQueueSourceArn ?? failureOf(raw)?.source;
}

/** A dead letter also answers to the id that it had on its source queue, which is the one in the logs. */
export function idsOf(raw: Message): string[] {
  return [raw.MessageId, failureOf(raw)?.messageId].filter((id) => id !== undefined);
}

/** Chooses messages by `--id`, and counts them against `--limit`. */
export class Choice {
  /** How many have been taken and not given back. */
  taken = 0;
  readonly #limit: number;
  readonly #isFiltered: boolean;
  readonly #ids: Set<string> | undefined;
  readonly #unseenIds: Set<string>;

  constructor({ limit = Number.POSITIVE_INFINITY, id, grep, reason }: ChoiceOptions) {
    this.#limit = limit;
    this.#isFiltered = Boolean(id || grep || reason);
    this.#ids = id && new Set(id);
    this.#unseenIds = new Set(id);
  }

  get isFull(): boolean {
    return this.taken >= this.#limit;
  }

  /** What `--id` was given. */
  get ids(): string[] {
    return [...(this.#ids ?? [])];
  }

  /** The ids that were asked for and have not turned up, unless the limit cut the search short. */
  get missingIds(): string[] {
    return this.isFull ? [] : [...this.#unseenIds];
  }

  /** Puts a message's id in the place of the prefix that stood for it. */
  complete(prefix: string, id: string): void {
    for (const ids of [this.#ids, this.#unseenIds]) if (ids?.delete(prefix)) ids.add(id);
  }

  /** Whether `--id` lets a message through. */
  admits(raw: Message): boolean {
    const ids = idsOf(raw);
    for (const id of ids) this.#unseenIds.delete(id);
    return !this.#ids || ids.some((id) => this.#ids?.has(id));
  }

  /** Without a filter, no more messages are received than the limit allows. */
  wanted(): number {
    if (this.isFull || (this.#ids && this.#unseenIds.size === 0)) return 0;
    return this.#isFiltered ? Number.POSITIVE_INFINITY : this.#limit - this.taken;
  }
}
