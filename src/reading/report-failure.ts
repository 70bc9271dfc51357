import { isError } from '../base/errors.js';
import { messageOf } from '../message/tracked-records.js';
import { type Elide, elideBodiesOf } from '../telemetry/elide-bodies.js';
import { errorFields } from '../telemetry/error-fields.js';
import { withTimeLimit } from '../time/deadline.js';
import type { ReadSettings } from './read-options.js';

const ON_ERROR_TIME_LIMIT_MS = 1000;

const HEADLINES = {
  withheld: 'A record was withheld from the handler and returns to the queue.',
  failed: 'A record failed and returns to the queue.',
  dropped: 'A record was dropped because its payload is missing.',
  'dead-lettered': 'A record was sent to the dead-letter queue.',
} as const;

/** Logs why a record did not succeed, and tells `onError`. Never rejects. */
export async function reportFailure(
  fate: keyof typeof HEADLINES,
  error: Error,
  record: object,
  settings: ReadSettings,
  timeLeftMs: number,
  /** For the bodies that the failed code saw. Default: this record's. */
  elide: Elide = elideBodiesOf([record]),
): Promise<void> {
  const { log, formats, logErrorMessages } = settings;
  const message = messageOf(record);
  const subject = { messageId: message.id, ...message.findPointer(formats)?.pointer?.location };
  const isRoutine =
    fate === 'dropped' || isError(error, 'UnfinishedRecordError') || isError(error, 'RetryLaterError');
  await log(isRoutine ? 'warn' : 'error', HEADLINES[fate], {
    ...subject,
    ...errorFields(error, logErrorMessages, elide),
  });
  await tellOnError(error, record, settings, timeLeftMs, elide);
}

/** Never rejects. */
export async function tellOnError(
  error: Error,
  record: object,
  { log, onError, logErrorMessages }: ReadSettings,
  timeLeftMs: number,
  elide: Elide,
): Promise<void> {
  if (!onError) return;
  try {
    const ms = Math.max(1, Math.min(ON_ERROR_TIME_LIMIT_MS, timeLeftMs / 4));
    await withTimeLimit(ms, async () => onError(error, record as never));
  } catch (thrown) {
    await log('warn', 'onError threw or took too long.', {
      messageId: messageOf(record).id,
      ...errorFields(thrown, logErrorMessages, elide),
    });
  }
}
