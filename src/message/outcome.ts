import type { Elide } from '../telemetry/elide-bodies.js';

/** What becomes of a message that did not succeed. All but `failed` are deleted from their queue. */
export interface Failure {
  fate: 'failed' | 'dropped' | 'dead-lettered';
  error: Error;
  /** When it should come back. Absent: when its visibility timeout ends. */
  retryAfterSeconds?: number | undefined;
  /** Knows the bodies that the failed code saw, which its error may quote. Absent: the record's own. */
  elide?: Elide | undefined;
}

/** What becomes of one message. `result` is a record handler's. */
export type Outcome = { fate: 'succeeded'; result?: unknown; error?: undefined } | Failure;
