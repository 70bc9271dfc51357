import type { ReceivedMessage } from '../message/received-message.js';

/** Beyond this many undeleted large messages the oldest is forgotten, and its payload stays. */
const MAX_MESSAGES = 10_000;

/** Messages by receipt handle. Only the latest counts: with an older one SQS confirms a delete that it may not carry out. */
export class ReceiptHandles {
  readonly #byHandle = new Map<string | undefined, ReceivedMessage>();
  readonly #latestHandle = new Map<string, string>();

  add(message: ReceivedMessage): void {
    this.#byHandle.set(message.receiptHandle, message);
    this.#latestHandle.set(message.id, message.receiptHandle);
    if (this.#byHandle.size > MAX_MESSAGES) this.take(this.#byHandle.keys().next().value);
  }

  get(handle: string | undefined): ReceivedMessage | undefined {
    return this.#byHandle.get(handle);
  }

  take(handle: string | undefined): ReceivedMessage | undefined {
    const message = this.#byHandle.get(handle);
    this.#byHandle.delete(handle);
    if (message) this.#latestHandle.delete(message.id);
    return message;
  }

  forgetMessage(id: string): void {
    this.take(this.#latestHandle.get(id));
  }
}
