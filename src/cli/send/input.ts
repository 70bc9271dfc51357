import { createReadStream, fstatSync, statSync } from 'node:fs';
import { addAbortSignal, type Readable } from 'node:stream';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { CommandError } from '../failure.js';

/** Node hashes no more at once. */
const MAX_WHOLE_BYTES = 2 ** 31 - 1;

/** A file, or standard input. */
export class Input {
  /** For messages to the user. */
  readonly name: string;
  /** Known for a file on disk, which can also be read twice. */
  readonly sizeBytes: number | undefined;
  /** How far the latest reading has come. */
  readBytes = 0;
  readonly #open: () => Readable;

  /** `path` is `-` for standard input. */
  constructor(path: string) {
    const isStdin = path === '-';
    this.name = isStdin ? 'Standard input' : path;
    this.#open = () => (isStdin ? process.stdin : createReadStream(path));
    try {
      const stats = isStdin ? fstatSync(0) : statSync(path);
      if (stats.isDirectory()) throw new Error('it is a folder');
      this.sizeBytes = !isStdin && stats.isFile() ? stats.size : undefined;
    } catch (error) {
      throw this.#unreadable(error);
    }
  }

  /** Reads from the start. An interruption is an error, so that a part is never taken for the whole. */
  async *chunks(signal: AbortSignal): AsyncGenerator<Buffer, void> {
    this.readBytes = 0;
    try {
      for await (const chunk of addAbortSignal(signal, this.#open())) {
        this.readBytes += chunk.length;
        yield chunk;
      }
    } catch (error) {
      if (!signal.aborted) throw this.#unreadable(error);
    }
    // Ctrl-C also ends the program that feeds a pipe, and the pipe's end can be seen before the signal.
    await nextTurn();
    await nextTurn();
    signal.throwIfAborted();
  }

  /** Reads it whole. */
  async bytes(signal: AbortSignal): Promise<Buffer> {
    const chunks: Buffer[] = [];
    for await (const chunk of this.chunks(signal)) {
      if (Math.max(this.readBytes, this.sizeBytes ?? 0) > MAX_WHOLE_BYTES) {
        throw this.#unreadable(new Error('it is too large to be held in memory'));
      }
      chunks.push(chunk);
    }
    return Buffer.concat(chunks);
  }

  #unreadable(error: unknown): CommandError {
    return new CommandError(`${this.name} cannot be read: ${(error as Error).message}.`);
  }
}
