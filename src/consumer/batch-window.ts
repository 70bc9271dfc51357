import type { SQSRecord } from 'aws-lambda';
import { messageOf } from '../message/in-flight.js';

/** Lambda's limit for an event. The memory budget counts only payloads, so this bounds the rest. */
const MAX_BODIES_LENGTH = 6 * 1024 * 1024;

/** Gathers records until there are `size` of them, or the first has waited for `seconds`. */
export class BatchWindow {
  readonly #size: number;
  readonly #seconds: number;
  readonly #onBatch: (records: SQSRecord[]) => void;
  #records: SQSRecord[] = [];
  #bodiesLength = 0;
  #timer: NodeJS.Timeout | undefined;

  constructor(size: number, seconds: number, onBatch: (records: SQSRecord[]) => void) {
    this.#size = size;
    this.#seconds = seconds;
    this.#onBatch = onBatch;
  }

  get length(): number {
    return this.#records.length;
  }

  /** Takes what one receive has brought. */
  add(records: readonly SQSRecord[]): void {
    // Batches run side by side, so a FIFO group must not be in two.
    const isFifo = messageOf(records[0] as SQSRecord).group !== undefined;
    for (const together of isFifo ? [records] : records.map((record) => [record])) {
      if (this.length + together.length > this.#size) this.flush();
      this.#records.push(...together);
      for (const { body } of together) this.#bodiesLength += body.length;
      if (this.length >= this.#size || this.#bodiesLength >= MAX_BODIES_LENGTH) this.flush();
    }
    if (this.length > 0) this.#timer ??= setTimeout(() => this.flush(), this.#seconds * 1000);
  }

  /** Hands on what there is. */
  flush(): void {
    const records = this.#records;
    clearTimeout(this.#timer);
    this.#timer = undefined;
    this.#records = [];
    this.#bodiesLength = 0;
    if (records.length > 0) this.#onBatch(records);
  }
}
