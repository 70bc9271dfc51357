import { PART_BYTES } from '../store/upload.js';
import type { Body } from './body.js';

/** The most that the bodies of one batch or stream may take, but for the last one to come in. */
export const MAX_PENDING_BYTES = 64 * 1024 * 1024;
/** How much of the expected size is left after each body that is smaller. */
const DECAY = 0.9;

/** One message's share of the memory. */
export interface Share {
  /** Counts the body that the message came with, which is held until it has an outcome. */
  given(bytes: number): void;
  /** Counts the body that is sent, which middleware may have made. */
  final(body: Body): void;
  release(): void;
}

/**
 * Counts the bodies that a batch or stream holds. Middleware can make a body of any size from a small message, so
 * one that is still in middleware counts as a large one, or as much as recent bodies took if that is more. Until
 * a first body has been seen, it counts as all the room.
 */
export class PendingBytes {
  #bytes = 0;
  #unsized = 0;
  #expectedBytes: number | undefined;

  hasRoom(): boolean {
    return this.#bytes + this.#unsized * (this.#expectedBytes ?? MAX_PENDING_BYTES) < MAX_PENDING_BYTES;
  }

  /** Whether any message is still in middleware. */
  hasUnsized(): boolean {
    return this.#unsized > 0;
  }

  add(): Share {
    let held = 0;
    let sized = false;
    this.#unsized++;
    const hold = (bytes: number): void => {
      this.#bytes += bytes - held;
      held = bytes;
    };
    const markSized = (): void => {
      if (!sized) this.#unsized--;
      sized = true;
    };
    return {
      given: (bytes) => hold(Math.max(held, bytes)),
      final: (body) => {
        const bytes = body.kind === 'stream' ? PART_BYTES : body.sizeBytes;
        this.#expectedBytes = Math.max(PART_BYTES, bytes, (this.#expectedBytes ?? 0) * DECAY);
        markSized();
        hold(Math.max(held, bytes));
      },
      release() {
        markSized();
        hold(0);
      },
    };
  }
}
