import type { Message } from '@aws-sdk/client-sqs';
import type { QueueError } from '../../base/request-errors.js';
import { VisibilityExtender } from '../../consumer/visibility-extender.js';
import { newHost } from '../../message/host.js';
import { type MessageSettings, ReceivedMessage } from '../../message/received-message.js';
import { SDK_MESSAGE } from '../../message/record-shapes.js';
import type { Queue } from '../../queue/queue.js';

/** Whatever the queue's own timeout, so that the messages of a killed command are back this soon. */
export const HOLD_SECONDS = 30;

const LOOKING: MessageSettings = { formats: [], deletePayloads: false, deleteSharedPayloads: false };

/** The messages that a command keeps hidden, so that SQS gives it the others. */
export class HeldMessages {
  readonly #queue: Queue;
  readonly #extender: VisibilityExtender;
  readonly #byId = new Map<string, ReceivedMessage>();

  constructor(queue: Queue) {
    this.#queue = queue;
    this.#extender = new VisibilityExtender(queue, HOLD_SECONDS);
  }

  get size(): number {
    return this.#byId.size;
  }

  /** Holds a delivery, in place of an earlier one of the same message. Its content is not kept. */
  add(raw: Message, receivedAt: number): ReceivedMessage {
    const receive = { queueUrl: this.#queue.url, receivedAt, visibilitySeconds: HOLD_SECONDS };
    const message = new ReceivedMessage(
      raw,
      SDK_MESSAGE,
      { host: newHost('reader'), settings: LOOKING, receive },
      { body: '', attributes: {} },
    );
    const earlier = this.#byId.get(message.id);
    if (earlier) void this.#extender.remove(earlier);
    this.#byId.set(message.id, message);
    this.#extender.add(message);
    return message;
  }

  /** The delivery of a held message that a deletion would use. */
  latest(id: string): ReceivedMessage {
    return this.#byId.get(id) as ReceivedMessage;
  }

  /** Deletes messages, and never their payloads. Gives an error for each that is still held. */
  async delete(ids: readonly string[]): Promise<(QueueError | undefined)[]> {
    // Only the latest receipt handle is sure to delete.
    const messages = ids.map((id) => this.latest(id));
    const errors = await this.#queue.delete(messages.map(({ receiptHandle }) => receiptHandle));
    for (const message of messages.filter((_, index) => !errors[index])) {
      message.end('forwarded');
      if (this.#byId.get(message.id) === message) this.#byId.delete(message.id);
      void this.#extender.remove(message);
    }
    return errors;
  }

  /** Makes every message visible again. Gives an error for each that stays hidden until its timeout. */
  async release(): Promise<QueueError[]> {
    const all = [...this.#byId.values()];
    this.#byId.clear();
    await Promise.all(all.map((message) => this.#extender.remove(message)));
    // One that has been visible may be someone else's by now.
    const hidden = all.filter(({ hiddenMs }) => hiddenMs > 0);
    for (const message of all) message.end('returned');
    const errors = await this.#queue.changeVisibility(
      hidden.map(({ receiptHandle }) => ({ ReceiptHandle: receiptHandle, VisibilityTimeout: 0 })),
    );
    return errors.filter((error) => error !== undefined);
  }
}
