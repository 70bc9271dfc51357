import type { QueueError } from '../base/request-errors.js';
import type { ReceivedMessage } from '../message/received-message.js';
import { type Queue, REQUEST_TIME_LIMIT_MS } from '../queue/queue.js';
import { toVisibilitySeconds } from '../queue/visibility.js';

interface ExtenderOptions {
  /** Default: every message is extended. */
  isWanted?(message: ReceivedMessage): boolean;
  timeLimitMs?: number;
  onError?(error: QueueError, message: ReceivedMessage): void;
}

/** Keeps messages hidden, extending each when a third of its visibility timeout has gone. */
export class VisibilityExtender {
  readonly #queue: Queue;
  readonly #seconds: number;
  readonly #options: ExtenderOptions;
  /** Each with the extension that is on its way. */
  readonly #messages = new Map<ReceivedMessage, Promise<void> | undefined>();
  #timer: NodeJS.Timeout | undefined;

  constructor(queue: Queue, visibilitySeconds: number, options: ExtenderOptions = {}) {
    this.#queue = queue;
    this.#seconds = visibilitySeconds;
    this.#options = options;
  }

  add(message: ReceivedMessage): void {
    this.#messages.set(message, undefined);
    this.#timer ??= setInterval(() => this.#tick(), Math.min(1000, (this.#seconds * 1000) / 6));
  }

  /** Resolves when no extension can land any more. */
  async remove(message: ReceivedMessage): Promise<void> {
    const extension = this.#messages.get(message);
    this.#messages.delete(message);
    if (this.#messages.size === 0) {
      clearInterval(this.#timer);
      this.#timer = undefined;
    }
    await extension;
  }

  #tick(): void {
    const due: ReceivedMessage[] = [];
    for (const [message, extension] of this.#messages) {
      // One that has been visible may be another consumer's, whose timeout an extension would change.
      const isDue = !extension && message.hiddenMs > 0 && message.hiddenMs < (this.#seconds * 2000) / 3;
      if (isDue && (this.#options.isWanted?.(message) ?? true)) due.push(message);
    }
    if (due.length === 0) return;
    const extension = this.#extend(due);
    for (const message of due) this.#messages.set(message, extension);
  }

  async #extend(messages: ReceivedMessage[]): Promise<void> {
    const { timeLimitMs = REQUEST_TIME_LIMIT_MS, onError } = this.#options;
    const changes = messages.map((message) => {
      const seconds = toVisibilitySeconds(this.#seconds, performance.now() - message.receivedAt);
      return { message, seconds, confirm: message.changeVisibility(seconds) };
    });
    const errors = await this.#queue.changeVisibility(
      changes.map(({ message, seconds }) => ({
        ReceiptHandle: message.receiptHandle,
        VisibilityTimeout: seconds,
      })),
      // The next tick is the retry, and must come while the messages are still hidden.
      { attempts: 1, timeLimitMs: Math.min(timeLimitMs, Math.max(1000, (this.#seconds * 1000) / 3)) },
    );
    for (const [index, { message, confirm }] of changes.entries()) {
      const error = errors[index];
      if (this.#messages.has(message)) this.#messages.set(message, undefined);
      if (error) onError?.(error, message);
      else confirm();
    }
  }
}
