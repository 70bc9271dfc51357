import { AsyncResource } from 'node:async_hooks';
import { Writable } from 'node:stream';
import { isDeepStrictEqual } from 'node:util';
import { toError } from '../base/errors.js';
import { SendError } from '../base/request-errors.js';
import { bufferedChunksOf } from '../runtime/internals.js';
import { CHANNELS } from '../telemetry/channels.js';
import type { Log } from '../telemetry/logging.js';
import { bodyOf, withOwnBytes } from './body.js';
import { BatchSendError, type SendFailure, sendFailure } from './results.js';
import { isSent, type SendRun } from './send-run.js';
import { guardStream } from './stream-body.js';

/** Options of `createWriteStream`. */
export interface WriteStreamOptions<Row, Message> {
  /** Makes a row's message. Default: the row is the body. */
  toMessage?(row: Row): Message | Promise<Message>;
  /** How long a request that is not full waits for more rows. Default 20. */
  lingerMs?: number;
}

type Callback = (error?: Error | null) => void;

/**
 * After the first failure it takes no more rows, lets those under way finish, and only then fails. So its
 * error can name exactly the rows that were written to it and not sent.
 */
export class MessageStream<Row, Message> extends Writable {
  readonly #run: SendRun<Message>;
  readonly #toMessage: (row: Row) => Message | Promise<Message>;
  readonly #log: Log;
  readonly #failures: SendFailure<Row>[] = [];
  /** By index, copies of failed rows whose bytes the writer may have refilled since. */
  readonly #copies = new Map<number, Row>();
  /** The writer's async context for each row in the buffer, where a row would otherwise get an earlier row's. */
  readonly #contexts: (AsyncResource | undefined)[] = [];
  #count = 0;
  #converting: Promise<void> | undefined;

  constructor(run: SendRun<Message>, toMessage: (row: Row) => Message | Promise<Message>, log: Log) {
    // Rows in the stream's own buffer are outside the run's bound on memory.
    super({ objectMode: true, highWaterMark: 1 });
    this.#run = run;
    this.#toMessage = toMessage;
    this.#log = log;
  }

  /** A row may fail while it waits in the buffer. */
  override write(row: Row, ...rest: unknown[]): boolean {
    guardRow(row);
    this.#noteContext(row);
    return super.write(row, ...(rest as []));
  }

  /** Its row does not pass through `write`. */
  override end(...given: unknown[]): this {
    guardRow(given[0]);
    if (given[0] !== undefined && typeof given[0] !== 'function') this.#noteContext(given[0]);
    return super.end(...(given as []));
  }

  override _write(row: Row, _encoding: string, done: Callback): void {
    const context = this.#contexts.shift();
    if (context) context.runInAsyncScope(() => this.#take(row, done));
    else this.#take(row, done);
  }

  #noteContext(row: unknown): void {
    if (row === null || !this.writable) return;
    this.#contexts.push(CHANNELS.send.isObserved ? new AsyncResource('sqs-large-message:row') : undefined);
  }

  #take(row: Row, done: Callback): void {
    const index = this.#count++;
    guardRow(row);
    // Withholding `done` leaves later rows in the buffer, where the error finds them.
    if (this.#failures.length > 0) {
      this.#failures.push(sendFailure(index, row, notAttempted()));
      return;
    }
    const fail = (error: unknown): void => this.#fail(sendFailure(index, row, toError(error)));
    const submit = (message: Message): void => {
      // Once `done` is called, the writer may refill the row's buffer.
      const own = withOwnBytes(message);
      const copy = own === message ? row : withBodyReplaced(row, bodyOf(message), bodyOf(own));
      this.#run.submit(own, (outcome) => {
        if (isSent(outcome)) return;
        this.#copies.set(index, copy);
        fail(outcome);
      });
      if (this.#run.hasRoom()) done();
      else void this.#run.room().then(() => done());
    };
    let message: Message | Promise<Message>;
    try {
      message = this.#toMessage(row);
    } catch (error) {
      fail(error);
      return;
    }
    if (typeof (message as Promise<Message> | undefined)?.then !== 'function') submit(message as Message);
    else this.#converting = Promise.resolve(message).then(submit, fail);
  }

  override _final(done: Callback): void {
    void this.#run.end().then(() => this.#failures.length === 0 && done());
  }

  override _destroy(error: Error | null, done: Callback): void {
    void this.#drain().then(async () => {
      if (this.#failures.length > 0 && !(error instanceof BatchSendError)) {
        const indexes = this.#failures.map(({ index }) => index);
        await this.#log('error', 'A stream was destroyed, and some rows that it had taken were not sent.', {
          indexes,
        });
      }
      done(error);
    });
  }

  #fail(failure: SendFailure<Row>): void {
    if (this.#failures.push(failure) > 1) return;
    void this.#drain().then(() => {
      const buffered = bufferedChunksOf<Row>(this);
      const untried = buffered.map((row) => sendFailure(this.#count++, row, notAttempted()));
      for (const failure of this.#failures) {
        const copy = this.#copies.get(failure.index) ?? failure.input;
        if (!isDeepStrictEqual(failure.input, copy)) failure.input = copy;
      }
      const failures = [...this.#failures, ...untried].sort((a, b) => a.index - b.index);
      this.destroy(new BatchSendError(failures, this.#count));
    });
  }

  async #drain(): Promise<void> {
    await this.#converting;
    await this.#run.end();
  }
}

/** The row with `copy` in place of `body`, if it is that body or a message with it. */
function withBodyReplaced<Row>(row: Row, body: unknown, copy: unknown): Row {
  if (row === body) return copy as Row;
  return bodyOf(row) === body ? { ...row, body: copy } : row;
}

function guardRow(row: unknown): void {
  guardStream(row);
  guardStream(bodyOf(row));
}

function notAttempted(): SendError {
  return new SendError('NOT_ATTEMPTED', 'The row was not sent because the stream had failed.');
}
