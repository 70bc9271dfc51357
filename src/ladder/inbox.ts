import type { SQSRecord } from 'aws-lambda';
import { groupBy } from '../base/concurrent.js';
import { ConfigurationError, describeError, QueueError } from '../base/errors.js';
import { type Claim, claimRecord, closeStreams } from '../message/claim.js';
import { toLambdaRecord } from '../message/lambda-record.js';
import { finished, PayloadLedger } from '../message/payload-ledger.js';
import { viewOfLambdaRecord } from '../message/view.js';
import type { Queue } from '../queue/queue.js';
import { DEFAULT_DOWNLOADS, readBatch } from '../reading/read-batch.js';
import type { ReadSettings } from '../reading/read-options.js';

/** Options of `RetryLadder.receive`. */
export interface ReceiveOptions {
  /** The most messages to return, up to 10. Default 10. */
  batchSize?: number;
  /** How long to wait for the first one, up to 20. Default 20. */
  waitTimeSeconds?: number;
}

interface Receipt {
  queue: Queue;
  claim: Claim;
  /** As `performance.now()`. Later the message may be on the next level, and need its payload there. */
  hiddenUntil: number;
}

/** Receiving and acknowledging by hand. */
export class Inbox {
  readonly #settings: ReadSettings;
  readonly #ledger: PayloadLedger;
  readonly #receipts = new WeakMap<SQSRecord, Receipt>();

  constructor(settings: ReadSettings) {
    this.#settings = settings;
    this.#ledger = new PayloadLedger(settings.log);
  }

  async receive(
    queue: Queue,
    { batchSize = 10, waitTimeSeconds = 20 }: ReceiveOptions,
  ): Promise<SQSRecord[]> {
    const { records, hiddenUntil } = await this.#poll(queue, batchSize, waitTimeSeconds);
    const claims = records.map((record) => claimRecord(viewOfLambdaRecord(record), this.#settings));
    for (const claim of claims) {
      this.#ledger.hold(claim);
      this.#receipts.set(claim.view.record as SQSRecord, { queue, claim, hiddenUntil });
    }
    const { withheld, dropped } = await readBatch(claims, this.#settings, DEFAULT_DOWNLOADS);
    // One that is not deleted comes back and is dropped again.
    await queue.delete([...dropped].map(({ view }) => (view.record as SQSRecord).receiptHandle));
    return claims
      .filter((claim) => !withheld.has(claim) && !dropped.has(claim))
      .map(({ view }) => view.record as SQSRecord);
  }

  async acknowledge(records: readonly SQSRecord[]): Promise<void> {
    const receipts = records.map((record) => this.#receipts.get(record));
    if (!receipts.every((receipt) => receipt !== undefined)) {
      throw new ConfigurationError(
        "RetryLadder: acknowledge takes the records that this ladder's receive returned, not copies.",
      );
    }
    const failures: { id: string; error: QueueError }[] = [];
    for (const members of groupBy(receipts, ({ queue }) => queue.url).values()) {
      const handles = members.map(({ claim }) => (claim.view.record as SQSRecord).receiptHandle);
      const errors = (await members[0]?.queue.delete(handles)) ?? [];
      const gone: Claim[] = [];
      for (const [index, { claim, hiddenUntil }] of members.entries()) {
        const error = errors[index];
        closeStreams(claim);
        if (error) failures.push({ id: claim.view.id, error });
        else if (performance.now() < hiddenUntil) gone.push(claim);
      }
      await this.#ledger.settle(gone.map(finished));
    }
    const cause = failures[0]?.error;
    if (!cause) return;
    const ids = failures.map(({ id }) => id).join(', ');
    throw new QueueError(`Messages ${ids} were not acknowledged and will come back. ${cause.message}`, {
      cause,
    });
  }

  async #poll(
    queue: Queue,
    MaxNumberOfMessages: number,
    WaitTimeSeconds: number,
  ): Promise<{ records: SQSRecord[]; hiddenUntil: number }> {
    try {
      const [arn, seconds] = await Promise.all([queue.arn(), queue.visibilityTimeoutSeconds()]);
      const messages = await queue.receive({ MaxNumberOfMessages, WaitTimeSeconds });
      const records = messages.map((message) => toLambdaRecord(message, arn));
      return { records, hiddenUntil: performance.now() + seconds * 1000 };
    } catch (cause) {
      throw new QueueError(`Could not receive from ${queue.url} (${describeError(cause)}).`, { cause });
    }
  }
}
