import { MAX_ENTRIES } from '../base/batcher.js';
import { ConfigurationError, SendError, toError } from '../base/errors.js';
import { originOf } from '../base/logging.js';
import { type Next, runChain } from '../base/middleware-chain.js';
import { BatchSender, type SendSettings } from './batch-sender.js';
import { guardStream } from './body.js';
import type { Fields } from './destination.js';
import { draftOf } from './draft.js';
import { GroupOrder, type GroupPosition } from './group-order.js';
import type { SendResult } from './results.js';

const MAX_PENDING_BYTES = 64 * 1024 * 1024;

/** Wraps the sending of one message. It must call `next` once, or throw. */
export type SendMiddleware<Message> = (message: Message, next: Next<Message, SendResult>) => unknown;

/** One `send`, `sendBatch` or stream: runs middleware, keeps FIFO order and bounds what is pending. */
export class SendRun<Message> {
  readonly #settings: SendSettings;
  readonly #middleware: readonly SendMiddleware<Message>[];
  readonly #sender: BatchSender;
  readonly #order: GroupOrder | undefined;
  readonly #waiters = new Set<() => void>();
  #pending = 0;
  #pendingBytes = 0;
  #ended = false;

  /** With `lingerMs`, messages are packed into batch requests. */
  constructor(settings: SendSettings, middleware: readonly SendMiddleware<Message>[], lingerMs?: number) {
    this.#settings = settings;
    this.#middleware = [...middleware];
    const expectsMore = (): boolean => !this.#ended && this.hasRoom();
    this.#sender = new BatchSender(settings, lingerMs === undefined ? undefined : { lingerMs, expectsMore });
    this.#order = settings.destination.fifo ? new GroupOrder() : undefined;
  }

  /** Twice what the requests under way can carry, so that the next ones are ready. */
  hasRoom(): boolean {
    return (
      this.#pending < 2 * MAX_ENTRIES * this.#settings.concurrency && this.#pendingBytes < MAX_PENDING_BYTES
    );
  }

  room(): Promise<void> {
    return this.#until(() => this.hasRoom());
  }

  /** Sends what is lingering, and resolves when every message has its outcome. */
  end(): Promise<void> {
    this.#ended = true;
    this.#sender.flush();
    return this.#until(() => this.#pending === 0);
  }

  /** Sends a message and calls back, exactly once, with what became of it. */
  submit(message: Message, onOutcome: (outcome: SendResult | Error) => void): void {
    this.#pending++;
    guardStream((message as { body?: unknown } | undefined)?.body);
    const place = this.#order?.reserve();
    const finish = (outcome: SendResult | Error, sent: boolean): void => {
      place?.join(groupOf(message));
      place?.leave(sent);
      onOutcome(outcome);
      this.#pending--;
      for (const check of this.#waiters) check();
    };
    this.#run(message, place).then(
      (result) => finish(result, true),
      (error: unknown) => finish(toError(error), false),
    );
  }

  /** The outcome is what became of the message, whatever the middleware makes of it. */
  async #run(message: Message, place: GroupPosition | undefined): Promise<SendResult> {
    let sending: Promise<SendResult> | undefined;
    let over = false;
    const send = (final: Message): Promise<SendResult> => {
      if (sending || over)
        throw new ConfigurationError('Producer middleware must call next() once, before it returns.');
      sending = this.#deliver(final, place);
      return sending;
    };
    try {
      await runChain(this.#middleware, message, send);
    } catch (error) {
      if (!sending) throw error;
      await sending;
      await this.#settings.offloader.log(
        'warn',
        'Middleware threw after its message was sent.',
        originOf(toError(error)),
      );
    } finally {
      over = true;
    }
    if (sending) return sending;
    throw new SendError('NOT_ATTEMPTED', 'The message was not sent because middleware did not call next().');
  }

  async #deliver(message: Message, place: GroupPosition | undefined): Promise<SendResult> {
    place?.join(groupOf(message));
    const draft = draftOf(message, this.#settings.destination.fieldNames);
    this.#pendingBytes += draft.body.sizeBytes;
    try {
      const result = await this.#sender.deliver(draft, place);
      place?.leave(true);
      return result;
    } finally {
      this.#pendingBytes -= draft.body.sizeBytes;
    }
  }

  #until(condition: () => boolean): Promise<void> {
    return new Promise<void>((resolve) => {
      const check = (): void => {
        if (!condition()) return;
        this.#waiters.delete(check);
        resolve();
      };
      this.#waiters.add(check);
      check();
    });
  }
}

function groupOf(message: unknown): string {
  return (message as Fields | undefined)?.MessageGroupId ?? '';
}

export function isSent(outcome: SendResult | Error): outcome is SendResult {
  return !('message' in outcome);
}
