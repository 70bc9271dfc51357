import type { Emulator } from '../local/emulator.js';
import type { Batch } from '../local/run-batch.js';

/** The event of `invoke`. Its files have been read, and its payloads are not yet stored. */
export interface PendingEvent {
  /** The bucket that its pointers name. */
  bucket: string;
  /** What to call each message, where its id would say nothing. */
  labels?: readonly string[];
  /** Stores the payloads, and gives the event. */
  stage(emulator: Emulator): Promise<Batch>;
}
