import { classifyError } from '../base/classify-error.js';
import { messageOf } from '../message/in-flight.js';
import { logFieldsOf } from '../message/log-fields.js';
import type { Failure } from '../message/outcome.js';
import { elideBodiesOf } from '../telemetry/elide-bodies.js';
import { errorFields } from '../telemetry/error-fields.js';
import { type Deadline, withTimeLimit } from '../time/deadline.js';
import type { ReadSettings } from './read-options.js';

const ON_ERROR_TIME_LIMIT_MS = 1000;

const FATES = {
  withheld: 'was withheld from the handler',
  failed: 'failed',
  dropped: 'was dropped because its payload is missing',
  'dead-lettered': 'was sent to the dead-letter queue',
} as const;

type Reported = Omit<Failure, 'fate'> & { fate: keyof typeof FATES };

/** Logs why a record did not succeed, and tells `onError`. Never rejects. */
export async function reportFailure(
  record: object,
  failure: Reported,
  settings: ReadSettings,
  deadline: Deadline,
): Promise<void> {
  const { fate, error, elide = elideBodiesOf([record]) } = failure;
  const message = messageOf(record);
  const isRoutine = fate === 'dropped' || classifyError(error).next === 'routine retry';
  const { receive, isOnLastReceive } = message;
  const next = isOnLastReceive ? receive?.nextQueue : undefined;
  const where = isOnLastReceive
    ? `moves to the ${next?.role ?? 'dead-letter queue'}, as this was its last receive`
    : 'returns to the queue';
  // Reading, and an entry point inside the owner, report before the owner has decided.
  const caveat = (settings !== message.settings && receive?.caveat) || '';
  const isReturned = fate === 'failed' || fate === 'withheld';
  const headline = `A record ${FATES[fate]}${isReturned ? ` and ${where}${caveat}` : ''}.`;
  await settings.log(isRoutine ? 'warn' : 'error', headline, {
    ...logFieldsOf(message),
    ...(isReturned && next && { nextQueue: next.arn }),
    ...message.findPointer(settings.formats)?.pointer?.location,
    ...errorFields(error, settings.logErrorMessages, elide),
  });
  await tellOnError(record, { ...failure, elide }, settings, deadline);
}

/** Never rejects. */
export async function tellOnError(
  record: object,
  { error, elide }: Reported,
  { log, onError, logErrorMessages }: ReadSettings,
  deadline: Deadline,
): Promise<void> {
  if (!onError) return;
  try {
    const ms = Math.max(1, Math.min(ON_ERROR_TIME_LIMIT_MS, deadline.leftMs() / 4));
    await withTimeLimit(ms, async () => onError(error, record as never));
  } catch (thrown) {
    await log('warn', 'onError threw or took too long.', {
      ...logFieldsOf(messageOf(record)),
      ...errorFields(thrown, logErrorMessages, elide),
    });
  }
}
