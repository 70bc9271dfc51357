import { failedAttemptOf } from '../aws/batch-request.js';
import type { Command } from '../aws/dead-sockets.js';
import { isTransient } from '../aws/failure.js';
import { retry } from '../aws/retry.js';
import { type SocketLimits, withSendingSocket } from '../aws/sending-sockets.js';
import { sendWatched } from '../aws/unsent-request.js';
import type { S3Location } from '../pointer/pointer.js';
import { withTimeLimit } from '../time/deadline.js';
import { DELETE_TIME_LIMIT_MS } from './delete-objects.js';
import { headObject } from './head-object.js';
import type { S3Connection } from './s3-access.js';

/** What bounds the requests of an upload. */
export interface RequestLimits extends SocketLimits {
  /** Time for each attempt at a request. */
  timeLimitMs: number;
}

/** Throws for an answer that the SDK took for a success, which then counts as one that was lost. */
type Check<Output> = (output: Output) => void;

/** Makes the requests of one upload or copy. Each attempt gets a new command. */
export class UploadRequests {
  /** An attempt at the last request went unanswered, so the object may exist although the upload failed. */
  mayHaveStored = false;
  readonly #s3: S3Connection;
  readonly #location: S3Location;
  readonly #limits: RequestLimits;

  constructor(s3: S3Connection, location: S3Location, limits: RequestLimits) {
    this.#s3 = s3;
    this.#location = location;
    this.#limits = limits;
  }

  send<Output>(make: () => Command<Output>, check?: Check<Output>): Promise<Output> {
    return this.#repeat(() => this.#attempt(make(), this.#limits, check));
  }

  /** Sends the request that makes the object. S3 may refuse its repeat just because the first has done that. */
  async sendLast<Output>(
    make: () => Command<Output>,
    sizeBytes: number,
    check?: Check<Output>,
  ): Promise<void> {
    const noteDoubt = (error: unknown): never => {
      this.mayHaveStored ||= failedAttemptOf(error).inDoubt;
      throw error;
    };
    try {
      await this.#repeat(() => this.#attempt(make(), this.#limits, check).catch(noteDoubt));
    } catch (error) {
      if (!this.mayHaveStored || (await this.#storedBytes()) !== sizeBytes) throw error;
    }
  }

  /** One short attempt, even after an abort. Never rejects. */
  async cleanUp<Output>(command: Command<Output>): Promise<void> {
    const attempt = (): Promise<Output> => this.#attempt(command, { timeLimitMs: DELETE_TIME_LIMIT_MS });
    await withSendingSocket(this.#s3.client, { maxSockets: this.#limits.maxSockets }, attempt).catch(
      () => {},
    );
  }

  #repeat<Output>(attempt: () => Promise<Output>): Promise<Output> {
    const limits = this.#limits;
    return retry(() => withSendingSocket(this.#s3.client, limits, attempt), isTransient, limits.signal);
  }

  async #attempt<Output>(
    command: Command<Output>,
    { timeLimitMs, signal }: RequestLimits,
    check?: Check<Output>,
  ): Promise<Output> {
    const { client } = this.#s3;
    const send = (abortSignal: AbortSignal): Promise<Output> => sendWatched(client, command, abortSignal);
    const output = await withTimeLimit(timeLimitMs, send, { signal });
    check?.(output);
    return output;
  }

  /** `undefined` if there is no object, or S3 does not tell: a sender need not be allowed to read. */
  async #storedBytes(): Promise<number | undefined> {
    const { signal = new AbortController().signal } = this.#limits;
    const facts = await withSendingSocket(this.#s3.client, this.#limits, () =>
      headObject(this.#s3, this.#location, signal),
    ).catch(() => undefined);
    return facts?.storedBytes;
  }
}
