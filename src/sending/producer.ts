import type { Writable } from 'node:stream';
import { maxSendingSockets } from '../aws/sending-sockets.js';
import { toError } from '../base/errors.js';
import { aFunction, checkOptions, checkValue, type Rule } from '../base/options.js';
import { shouldPreload } from '../runtime/loading.js';
import { type SendOptions, withOwnSignal } from './abort.js';
import type { SendSettings } from './batch-sender.js';
import type { Destination } from './destination.js';
import { Forwarder } from './forwarder.js';
import { Offloader } from './offloader.js';
import { BatchSendError, type SendFailure, type SendResult, sendFailure } from './results.js';
import { checkCombination, PRODUCER_RULES, type ProducerOptions } from './send-options.js';
import { isSent, type SendCall, type SendMiddleware, SendRun } from './send-run.js';
import { takeMessages } from './take-messages.js';
import { MessageStream, type WriteStreamOptions } from './write-stream.js';

const LINGER_MS = 20;

const aList: Rule = {
  expected: 'an array of messages',
  accepts: (value) => typeof value === 'object' && value !== null && Symbol.iterator in value,
};

/** The body of a message. */
export interface WithBody<Body = unknown> {
  /**
   * A string, a JSON value, bytes, a Readable or an `s3Object`.
   *
   * `NaN` and an invalid `Date` become `null`. An `Error`, `Map` or `Set` in a field that has fields of its own is
   * sent with only those.
   */
  body: Body;
  /** The `Content-Type` of its object in S3. A message that stays inline has none. Default: text, bytes, or that of an `s3Object`. */
  contentType?: string;
}

/** Any fields of a message. An attribute that is `undefined` removes the record's. */
type Overrides<Message> = {
  [Name in keyof Message]?: Name extends 'MessageAttributes' ? Partial<Message[Name]> : Message[Name];
};

/** What the SQS, SNS and EventBridge producers share. */
export abstract class Producer<Message extends WithBody> {
  readonly #settings: SendSettings;
  readonly #forwarder: Forwarder;
  readonly #middleware: SendMiddleware<Message>[] = [];
  /** With `lingerMs`, the run that all `send` calls share. */
  readonly #lingering: SendRun<Message> | undefined;

  protected constructor(options: ProducerOptions<never>, destination: Destination) {
    checkCombination(`${destination.service} producer`, options);
    const { concurrency = 16, lingerMs } = options;
    this.#settings = {
      destination,
      offloader: new Offloader({ ...options }, destination, concurrency),
      schema: options.schema,
      concurrency,
      maxSockets: maxSendingSockets(destination.hasDefaultClient, concurrency),
      requestTimeoutMs: options.requestTimeoutMs ?? 30_000,
      batchWithinGroups: destination.fifo && options.batchWithinGroups === true,
    };
    this.#forwarder = new Forwarder({ ...options }, destination, this.#settings.offloader.log);
    if (lingerMs !== undefined)
      this.#lingering = new SendRun(this.#settings, this.#middleware, { lingerMs, source: 'calls' });
    if (shouldPreload(options.preload)) this.#settings.offloader.preload();
  }

  /** Adds middleware, which runs in order around the sending of each message. */
  use(middleware: SendMiddleware<Message>): this {
    checkValue('use: the middleware', middleware, aFunction);
    this.#middleware.push(middleware);
    return this;
  }

  /** Sends one message of any size, until `abortSignal` aborts. */
  send(message: Message, options: SendOptions | undefined): Promise<SendResult>;
  /** Sends one message of any size. Rejects with a `SendError`, or with what middleware threw. */
  send(message: Message): Promise<SendResult>;
  send(message: Message, options?: SendOptions): Promise<SendResult> {
    return withOwnSignal('send', options, (signal) => this.#send(message, { signal }));
  }

  /**
   * Sends a received record on, with its attributes, its FIFO group and a payload of its own. Pass a value that you
   * have made or changed as `overrides.body`. Await it before the handler returns.
   *
   * Middleware gets its body as text, bytes or an `s3Object`, whatever the producer's type says. Text is sent as
   * UTF-8, so use `lazy` to keep a document's encoding.
   */
  forward(record: object, overrides: Overrides<Message> = {}, options?: SendOptions): Promise<SendResult> {
    return withOwnSignal('forward', options, (signal) =>
      this.#forwarder.forward(record, overrides as Partial<WithBody>, signal, (message, call) =>
        this.#send(message as Message, call as SendCall<Message>),
      ),
    );
  }

  #send(message: Message, call: SendCall<Message>): Promise<SendResult> {
    return new Promise<SendResult>((resolve, reject) => {
      const run = this.#lingering ?? new SendRun(this.#settings, this.#middleware, undefined, call.signal);
      run.submit(message, (outcome) => (isSent(outcome) ? resolve(outcome) : reject(outcome)), call);
    });
  }

  /** Sends any number of messages, until `abortSignal` aborts. */
  sendBatch(messages: Iterable<Message>, options: SendOptions | undefined): Promise<SendResult[]>;
  /** Sends any number of messages. Results are in input order. If any fails, rejects with a `BatchSendError`. */
  sendBatch(messages: Iterable<Message>): Promise<SendResult[]>;
  sendBatch(messages: Iterable<Message>, options?: SendOptions): Promise<SendResult[]> {
    return withOwnSignal('sendBatch', options, (signal) => this.#sendBatch(messages, signal));
  }

  async #sendBatch(messages: Iterable<Message>, signal: AbortSignal | undefined): Promise<SendResult[]> {
    checkValue('sendBatch: the argument', messages, aList);
    const taken = takeMessages(messages, signal);
    const results: (SendResult | SendFailure<Message | undefined>)[] = [];
    const source = Array.isArray(taken) ? 'list' : 'generator';
    const run = new SendRun(this.#settings, this.#middleware, { lingerMs: LINGER_MS, source }, signal);
    let count = 0;
    try {
      for (const message of taken) {
        const index = count++;
        const onOutcome = (outcome: SendResult | Error): void => {
          results[index] = isSent(outcome) ? outcome : sendFailure(index, message, outcome);
        };
        run.submit(message, onOutcome, { signal });
        if (!run.hasRoom()) await run.room();
      }
    } catch (error) {
      // A generator threw after others were sent, and the caller must learn what became of those.
      results[count] = sendFailure(count, undefined, toError(error));
    }
    await run.end();
    if (results.every((result) => result.ok)) return results;
    throw new BatchSendError(results);
  }

  /** An object-mode stream that sends each row. `finish` means that all were accepted. */
  createWriteStream<Row = unknown>(options: WriteStreamOptions<Row, Message> = {}): Writable {
    checkOptions('createWriteStream', options, { toMessage: aFunction, lingerMs: PRODUCER_RULES.lingerMs });
    const { toMessage = (row: Row): Message => ({ body: row }) as Message, lingerMs = LINGER_MS } = options;
    const run = new SendRun(this.#settings, this.#middleware, { lingerMs, source: 'stream' });
    return new MessageStream(run, toMessage, this.#settings.offloader.log);
  }
}
