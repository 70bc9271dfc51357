import { createHash, randomUUID } from 'node:crypto';
import { existsSync } from 'node:fs';
import { mkdir, rename, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { limiter } from '../../base/concurrent.js';
import { FailedProcessingLargePayloadError } from '../../base/errors.js';
import { SAVED_RECEIPT_HANDLE } from '../../message/received-message.js';
import { CommandError } from '../failure.js';
import type { MessagePayload } from '../scan/message-payload.js';
import { printable } from '../terminal/text.js';

/** The files of one message. */
export interface Saved {
  event: string;
  /** For a payload that cannot stand in the event, which then keeps its pointer. */
  payload?: string;
}

/** A folder of Lambda events, one for each message. A file is on the disk before it counts as saved. */
export class EventFolder {
  readonly #path: string;
  readonly #keepsBytes: boolean;
  /** Each holds a whole payload in memory. */
  readonly #inTurn = limiter(2);

  private constructor(path: string, keepsBytes: boolean) {
    this.#path = path;
    this.#keepsBytes = keepsBytes;
  }

  /** With `keepsBytes` every object gets a file, as text in an event has lost its encoding and content type. */
  static async create(
    path: string,
    { keepsBytes = false }: { keepsBytes?: boolean } = {},
  ): Promise<EventFolder> {
    await mkdir(path, { recursive: true }).catch((error: Error) => {
      throw new CommandError(`The folder ${path} cannot be made: ${error.message}.`);
    });
    return new EventFolder(path, keepsBytes);
  }

  /** Without `isReadable`, the message is saved as it is. */
  save(payload: MessagePayload, isReadable: boolean): Promise<Saved> {
    return this.#inTurn(async () => {
      const base = join(this.#path, fileNameFor(payload.record.messageId));
      const saved: Saved = { event: `${base}.json` };
      // An earlier run may have saved the payload that is now gone.
      if (!isReadable && existsSync(saved.event)) return saved;
      if (isReadable && !(await this.#putInRecord(payload))) {
        saved.payload = `${base}.payload`;
        await this.#write(saved.payload, payload.chunks());
        const { contentType } = payload;
        if (contentType && contentType !== 'application/octet-stream')
          await this.#write(`${base}.content-type`, [`${contentType}\n`]);
      }
      // A real handle would let the replayed code act on the real message.
      const record = { ...payload.record, receiptHandle: SAVED_RECEIPT_HANDLE };
      const lines = JSON.stringify({ Records: [record] }, null, 2).split('\n');
      await this.#write(
        saved.event,
        lines.map((line) => `${printable(line)}\n`),
      );
      return saved;
    });
  }

  /** Gives `false` for a payload that needs a file of its own. */
  async #putInRecord(payload: MessagePayload): Promise<boolean> {
    if (this.#keepsBytes && payload.location) return false;
    try {
      await payload.enrich();
      return true;
    } catch (error) {
      const code = error instanceof FailedProcessingLargePayloadError ? error.code : '';
      if (!['PAYLOAD_UNDECODABLE', 'PAYLOAD_TOO_LARGE'].includes(code)) throw error;
      return false;
    }
  }

  /** By way of another name, so that no file is ever half written and no link is followed. */
  async #write(path: string, content: Iterable<string> | AsyncIterable<Buffer>): Promise<void> {
    const partial = join(this.#path, `.${randomUUID()}.partial`);
    try {
      await writeFile(partial, content, { flag: 'wx', mode: 0o600, flush: true });
      await rename(partial, path);
    } catch (error) {
      await rm(partial, { force: true });
      if (!(error as NodeJS.ErrnoException).syscall) throw error;
      throw new CommandError(`${path} cannot be written: ${(error as Error).message}.`);
    }
  }
}

/** SQS makes the ids, but an emulator's may be anything. */
function fileNameFor(messageId: string): string {
  return /^[\da-f][\da-f-]{7,99}$/.test(messageId)
    ? messageId
    : createHash('sha256').update(messageId).digest('hex');
}
