import type { SQSRecord } from 'aws-lambda';
import { groupBy } from '../base/concurrent.js';
import { ConfigurationError, describeError } from '../base/errors.js';
import { QueueError } from '../base/request-errors.js';
import { deleteMessages } from '../consumer/delete-messages.js';
import { VisibilityExtender } from '../consumer/visibility-extender.js';
import { type Host, newHost } from '../message/host.js';
import { InFlight, messageOf } from '../message/in-flight.js';
import { toLambdaRecord } from '../message/lambda-record.js';
import type { Queue, ReceiveRules } from '../queue/queue.js';
import { readBatch } from '../reading/read-batch.js';
import type { ReadSettings } from '../reading/read-options.js';

const NOT_KEPT_HIDDEN =
  'The visibility timeout could not be extended while payloads were downloaded. That needs sqs:ChangeMessageVisibility.';

/** Options of `RetryLadder.receive`. */
export interface ReceiveOptions {
  /** The most messages to return, up to 10. Default 10. */
  batchSize?: number;
  /** How long to wait for the first one, up to 20. Default 20. */
  waitTimeSeconds?: number;
}

/** Receiving and acknowledging by hand. */
export class LadderReceiver {
  readonly #settings: ReadSettings;
  readonly #host: Host = newHost('caller');
  readonly #queueOf = new WeakMap<SQSRecord, Queue>();

  constructor(settings: ReadSettings) {
    this.#settings = settings;
  }

  async receive(queue: Queue, options: ReceiveOptions): Promise<SQSRecord[]> {
    const { records, rules } = await poll(queue, options);
    const seconds = rules.visibilitySeconds;
    // A level without a wait never hides its messages, so for it there is no lapse to watch for.
    const visibilitySeconds = seconds || Number.POSITIVE_INFINITY;
    const receive = { ...rules, queueUrl: queue.url, receivedAt: performance.now(), visibilitySeconds };
    const messages = InFlight.take(records, this.#host, this.#settings, receive).all;

    let extensionError: QueueError | undefined;
    const onError = (error: QueueError): void => {
      extensionError = error;
    };
    const extender = new VisibilityExtender(queue, visibilitySeconds, { onError });
    for (const message of messages) extender.add(message);
    const { ready, dropped, release } = await readBatch(records, this.#settings);
    release();
    await Promise.all(messages.map((message) => extender.remove(message)));
    if (extensionError) await this.#settings.log('warn', NOT_KEPT_HIDDEN, { reason: extensionError.message });
    // One that is not deleted comes back and is dropped again.
    await deleteMessages(queue, dropped.map(messageOf), this.#settings.log);
    for (const record of ready) {
      messageOf(record).handOver();
      if (!seconds) messageOf(record).changeVisibility(0);
      this.#queueOf.set(record, queue);
    }
    return ready;
  }

  async acknowledge(records: readonly SQSRecord[]): Promise<void> {
    if (!records.every((record) => this.#queueOf.has(record))) {
      throw new ConfigurationError(
        "RetryLadder: acknowledge takes the records that this ladder's receive returned, not copies.",
      );
    }
    const failures: { id: string; error: QueueError }[] = [];
    for (const members of groupBy(records, (record) => this.#queueOf.get(record)?.url).values()) {
      const messages = members.map(messageOf);
      const errors = await deleteMessages(
        this.#queueOf.get(members[0] as SQSRecord) as Queue,
        messages,
        this.#settings.log,
      );
      failures.push(
        ...messages.flatMap(({ id }, index) => (errors[index] ? { id, error: errors[index] } : [])),
      );
    }
    const cause = failures[0]?.error;
    if (!cause) return;
    const ids = failures.map(({ id }) => id).join(', ');
    throw new QueueError(`Messages ${ids} were not acknowledged and will come back. ${cause.message}`, {
      cause,
    });
  }
}

async function poll(
  queue: Queue,
  { batchSize = 10, waitTimeSeconds = 20 }: ReceiveOptions,
): Promise<{ records: SQSRecord[]; rules: ReceiveRules }> {
  try {
    const [arn, rules] = await Promise.all([queue.arn(), queue.receiveRules()]);
    const messages = await queue.receive({
      MaxNumberOfMessages: batchSize,
      WaitTimeSeconds: waitTimeSeconds,
    });
    return { records: messages.map((message) => toLambdaRecord(message, arn)), rules };
  } catch (cause) {
    throw new QueueError(`Could not receive from ${queue.url} (${describeError(cause)}).`, { cause });
  }
}
