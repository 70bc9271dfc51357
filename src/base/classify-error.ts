import {
  FailedProcessingLargePayloadError,
  NonRetryableError,
  Postponement,
  RetryLaterError,
  UnfinishedRecordError,
} from './errors.js';

/** What a thrown value means for the record whose run it ended. */
export interface ErrorKind {
  /** `'host'` ran out of time, or is stopping or paused. `'group'` is an earlier record of its FIFO group. */
  cause: 'handler' | 'body' | 'payload' | 'host' | 'group';
  /** A retry that is routine is logged as a warning. */
  next: 'retry' | 'routine retry' | 'dead-letter';
}

type Row = ErrorKind & { type: abstract new (...args: never[]) => Error; code?: string };

/**
 * The first row that matches decides. A class is known by its brand, which subclasses and the other build share. A name
 * proves nothing: a subclass may change it, and another library may use it.
 */
const ROWS: readonly Row[] = [
  { type: FailedProcessingLargePayloadError, cause: 'payload', next: 'retry' },
  { type: NonRetryableError, code: 'BODY_INVALID', cause: 'body', next: 'dead-letter' },
  { type: NonRetryableError, cause: 'handler', next: 'dead-letter' },
  { type: RetryLaterError, cause: 'handler', next: 'routine retry' },
  { type: UnfinishedRecordError, code: 'GROUP_BLOCKED', cause: 'group', next: 'routine retry' },
  { type: UnfinishedRecordError, cause: 'host', next: 'routine retry' },
  { type: Postponement, cause: 'host', next: 'retry' },
];

export function classifyError(thrown: unknown): ErrorKind {
  const matches = ({ type, code }: Row): boolean =>
    thrown instanceof type && (!code || (thrown as { code?: string }).code === code);
  const { cause = 'handler', next = 'retry' } = ROWS.find(matches) ?? {};
  return { cause, next };
}
