import type { Delivery } from '../message/delivery.js';

/** Beyond this many undeleted large messages the oldest is forgotten, and its payload stays. */
const MAX_RECEIPTS = 10_000;

/** What the plugin remembers of a received message that has a payload. */
export interface Receipt {
  id: string;
  delivery: Delivery;
  /** As `performance.now()`. Later another process may have the message, and need its payload. */
  hiddenUntil: number;
}

/** A request for a new visibility time-out. */
interface VisibilityRequest {
  ReceiptHandle?: string | undefined;
  VisibilityTimeout?: number | undefined;
}

/** Receipts by handle. Only a message's latest is kept: with an older one SQS confirms a delete that it may not carry out. */
export class Receipts {
  readonly #byHandle = new Map<string, Receipt>();
  readonly #latestHandle = new Map<string, string>();

  add(handle: string, receipt: Receipt): void {
    this.#byHandle.set(handle, receipt);
    this.#latestHandle.set(receipt.id, handle);
    if (this.#byHandle.size > MAX_RECEIPTS) this.take(this.#byHandle.keys().next().value);
  }

  take(handle = ''): Receipt | undefined {
    const receipt = this.#byHandle.get(handle);
    this.#byHandle.delete(handle);
    if (receipt) this.#latestHandle.delete(receipt.id);
    return receipt;
  }

  forgetMessage(id: string): void {
    this.take(this.#latestHandle.get(id));
  }

  /**
   * Notes changes of visibility that are about to be sent, and returns the function that takes the confirmed ones.
   * A shorter time-out counts at once, because SQS may act and its answer be lost. A longer one counts only if it
   * is confirmed before the old one has ended.
   */
  changing(requests: readonly VisibilityRequest[]): (confirmed: readonly VisibilityRequest[]) => void {
    const sentAt = performance.now();
    const endOf = ({ VisibilityTimeout = 0 }: VisibilityRequest): number => sentAt + VisibilityTimeout * 1000;
    for (const request of requests) {
      const receipt = this.#byHandle.get(request.ReceiptHandle ?? '');
      if (receipt) receipt.hiddenUntil = Math.min(receipt.hiddenUntil, endOf(request));
    }
    return (confirmed) => {
      for (const request of confirmed) {
        const receipt = this.#byHandle.get(request.ReceiptHandle ?? '');
        if (receipt && performance.now() < receipt.hiddenUntil) receipt.hiddenUntil = endOf(request);
      }
    };
  }
}
