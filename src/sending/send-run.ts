import { ConfigurationError, toError } from '../base/errors.js';
import { type Next, runChain } from '../base/middleware-chain.js';
import { SendError } from '../base/request-errors.js';
import { CHANNELS, observe } from '../telemetry/channels.js';
import { errorFields } from '../telemetry/error-fields.js';
import { MAX_ENTRIES } from '../time/batcher.js';
import { stopIfAborted, untilAborted } from './abort.js';
import { BatchSender, type SendSettings } from './batch-sender.js';
import { bodyOf, estimatedBytes } from './body.js';
import { checkSchema } from './check-schema.js';
import type { Fields } from './destination.js';
import { type CallFacts, draftOf } from './draft.js';
import { GroupOrder, groupOf } from './group-order.js';
import { checkStillReceived } from './received-body.js';
import type { SendResult } from './results.js';
import { MAX_PENDING_BYTES } from './sizing.js';
import { guardStream } from './stream-body.js';

/** How far a batch looks ahead for other FIFO groups, when its messages are sorted by group. */
const MAX_PENDING_IN_GROUPS = 10_000;

/** Wraps the sending of one message. It must call `next` once, or throw. */
export type SendMiddleware<Message> = (message: Message, next: Next<Message, SendResult>) => unknown;

/** How a run that packs messages into batch requests gets them. */
export interface Batching {
  lingerMs: number;
  /**
   * Where the messages come from. Those of a list exist already, so keeping them out of middleware saves no memory.
   * Separate `send` calls have no end, and cannot be held back.
   */
  source: 'list' | 'generator' | 'stream' | 'calls';
}

/** What a call gives beside its message. */
export interface SendCall<Message> extends CallFacts {
  /** Completes a message that lacks its body, before any middleware sees it. */
  prepare?(): Promise<Message>;
}

/** One `send`, `sendBatch` or stream, or all sends that linger: runs middleware, keeps FIFO order and bounds what is pending. */
export class SendRun<Message> {
  readonly #settings: SendSettings;
  readonly #middleware: readonly SendMiddleware<Message>[];
  readonly #sender: BatchSender;
  readonly #order: GroupOrder | undefined;
  readonly #waiters = new Set<() => void>();
  readonly #countsGivenBodies: boolean;
  readonly #maxInMiddleware: number;
  readonly #maxPending: number;
  #inMiddleware = 0;
  #pending = 0;
  /** Of the bodies whose size is known. What streams hold is bounded by the number of uploads. */
  #pendingBytes = 0;
  #submitted = 0;
  #ended = false;

  /** `signal` is that of the one call whose messages it sends. */
  constructor(
    settings: SendSettings,
    middleware: readonly SendMiddleware<Message>[],
    batching?: Batching,
    signal?: AbortSignal,
  ) {
    this.#settings = settings;
    const fromCalls = batching?.source === 'calls';
    // The run of separate calls lasts as long as its producer, so it must see middleware that is added later.
    this.#middleware = fromCalls ? middleware : [...middleware];
    const expectsMore = (): boolean =>
      fromCalls
        ? batching.lingerMs > 0 && this.#pending > 0
        : this.#inMiddleware > 0 || (!this.#ended && this.hasRoom());
    this.#sender = new BatchSender(
      settings,
      batching && { lingerMs: batching.lingerMs, expectsMore },
      signal,
    );
    this.#order = settings.destination.fifo ? new GroupOrder(fromCalls) : undefined;
    // Twice what the requests under way can carry, so that the next ones are ready.
    this.#maxInMiddleware = 2 * MAX_ENTRIES * settings.concurrency;
    const looksAhead = settings.batchWithinGroups && batching?.source !== 'stream';
    this.#maxPending = Math.max(this.#maxInMiddleware, looksAhead ? MAX_PENDING_IN_GROUPS : 0);
    this.#countsGivenBodies = batching?.source === 'generator' || batching?.source === 'stream';
  }

  hasRoom(): boolean {
    return (
      this.#pending < this.#maxPending &&
      this.#inMiddleware < this.#maxInMiddleware &&
      this.#pendingBytes < MAX_PENDING_BYTES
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
  submit(
    message: Message,
    onOutcome: (outcome: SendResult | Error) => void,
    call: SendCall<Message> = {},
  ): void {
    const { signal, isReceived, origin } = call;
    const index = this.#submitted++;
    const body = bodyOf(message);
    guardStream(body);
    const place = this.#order?.reserve();
    const share = this.#share();
    const { destination, offloader, schema } = this.#settings;
    const operation = CHANNELS.send.begin(offloader.metrics, () => ({
      service: destination.service,
      destination: destination.addressOf((message ?? {}) as Fields),
      trace: {},
    }));
    let counted = false;
    const deliver = async (final: Message): Promise<SendResult> => {
      place?.join(groupOf(final));
      stopIfAborted(signal);
      const draft = draftOf(final, destination.fieldNames);
      Object.assign(draft, { signal, isReceived, origin, trace: operation?.details.trace, send: operation });
      share.hold(draft.body.sizeBytes);
      counted = bodyOf(final) === body;
      if (schema) await abortable(signal, () => checkSchema(schema, draft));
      share.leaveMiddleware();
      this.#wake();
      const result = await this.#sender.deliver(draft, index, place);
      place?.leave(true);
      return result;
    };
    const finish = (outcome: SendResult | Error, sent: boolean): void => {
      place?.join(groupOf(message));
      if (signal?.aborted) place?.withdraw();
      else place?.leave(sent);
      onOutcome(outcome);
      share.release();
      this.#wake();
    };
    observe(
      operation,
      () => this.#run(message, deliver, call),
      ({ messageId }) => ({ messageId }),
    ).then(
      (result) => finish(result, true),
      (error: unknown) => finish(toError(error), false),
    );
    // Middleware is still at work, or has put another body in this one's place.
    if (!counted && this.#countsGivenBodies) share.hold(estimatedBytes(body));
  }

  /** One message's part of what is pending. It holds the larger of its given and its final body. */
  #share(): { hold(bytes: number): void; leaveMiddleware(): void; release(): void } {
    let heldBytes = 0;
    let isInMiddleware = true;
    this.#pending++;
    this.#inMiddleware++;
    const leaveMiddleware = (): void => {
      if (isInMiddleware) this.#inMiddleware--;
      isInMiddleware = false;
    };
    return {
      hold: (bytes) => {
        this.#pendingBytes += Math.max(0, bytes - heldBytes);
        heldBytes = Math.max(heldBytes, bytes);
      },
      leaveMiddleware,
      release: () => {
        leaveMiddleware();
        this.#pendingBytes -= heldBytes;
        this.#pending--;
      },
    };
  }

  /** The outcome is what became of the message, whatever the middleware makes of it. */
  async #run(
    given: Message,
    deliver: (final: Message) => Promise<SendResult>,
    { signal, prepare, isReceived }: SendCall<Message>,
  ): Promise<SendResult> {
    stopIfAborted(signal);
    const message = prepare ? await abortable(signal, prepare) : given;
    const body = bodyOf(message);
    let sending: Promise<SendResult> | undefined;
    let over = false;
    const send = (final: Message): Promise<SendResult> => {
      if (sending || over)
        throw new ConfigurationError('Producer middleware must call next() once, before it returns.');
      if (isReceived) checkStillReceived(body, bodyOf(final));
      sending = deliver(final);
      return sending;
    };
    try {
      await runChain(this.#middleware.map(guardingBodies), message, send);
    } catch (error) {
      if (!sending) throw error;
      await sending;
      await this.#settings.offloader.log(
        'warn',
        'Middleware threw after its message was sent.',
        errorFields(error, false),
      );
    } finally {
      over = true;
    }
    if (sending) return sending;
    throw new SendError('NOT_ATTEMPTED', 'The message was not sent because middleware did not call next().');
  }

  #wake(): void {
    // The last message may have left middleware, and then nothing is worth lingering for.
    if (this.#ended || this.#pending === 0) this.#sender.flush();
    for (const check of this.#waiters) check();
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

/** For work that stores nothing, and so can be left at once. */
function abortable<Result>(signal: AbortSignal | undefined, work: () => Promise<Result>): Promise<Result> {
  return untilAborted(signal, work).finally(() => stopIfAborted(signal));
}

/** A stream that one middleware opens may fail while the next is at work. */
function guardingBodies<Message>(middleware: SendMiddleware<Message>): SendMiddleware<Message> {
  return (message, next) =>
    middleware(message, (passed) => {
      guardStream(bodyOf(passed ?? message));
      return next(passed);
    });
}

export function isSent(outcome: SendResult | Error): outcome is SendResult {
  return !('message' in outcome);
}
