import { isObject } from '../base/json.js';
import { checkOptions, checkValue, type Rules, withMethods } from '../base/options.js';
import { SendError } from '../base/request-errors.js';
import { sharedController, withTimeLimit } from '../time/deadline.js';

/** Options of one `send`, `sendBatch` or `forward`. */
export interface SendOptions {
  /** Ends the call with `NOT_ATTEMPTED`, or with `OUTCOME_UNKNOWN` if its request had left. Default: none. */
  abortSignal?: AbortSignal;
}

const RULES: Rules<SendOptions> = {
  abortSignal: withMethods('an AbortSignal', 'addEventListener', 'removeEventListener'),
};

/**
 * Runs a call with a signal of its own in place of the caller's. Many uploads may listen to it, and its reason is never
 * taken for an answer from AWS, as the caller's could be.
 */
export function withOwnSignal<Result>(
  owner: string,
  options: SendOptions | undefined,
  call: (signal: AbortSignal | undefined) => Promise<Result>,
): Promise<Result> {
  // As a callback, `send` is also passed an index, a context or a stream's options.
  const isMeant = isObject(options) && ('abortSignal' in options || 'aborted' in options);
  return isMeant ? following(owner, options, call) : call(undefined);
}

async function following<Result>(
  owner: string,
  options: SendOptions,
  call: (signal: AbortSignal | undefined) => Promise<Result>,
): Promise<Result> {
  checkValue(`${owner}: the options`, options, {
    expected: '{ abortSignal }, and not the signal itself',
    accepts: (value) => !RULES.abortSignal.accepts(value),
  });
  checkOptions(owner, options, RULES);
  const { abortSignal } = options;
  if (!abortSignal) return call(undefined);
  const own = sharedController();
  const abort = (): void =>
    own.abort(
      Object.assign(new Error('Request aborted', { cause: abortSignal.reason }), { name: 'AbortError' }),
    );
  if (abortSignal.aborted) abort();
  abortSignal.addEventListener('abort', abort);
  try {
    return await call(own.signal);
  } finally {
    abortSignal.removeEventListener('abort', abort);
  }
}

/** The error of a message whose call was aborted. Its `cause` is the caller's reason. */
export function aborted(signal: AbortSignal, inDoubt = false): SendError {
  const options = { cause: (signal.reason as Error).cause };
  return inDoubt
    ? new SendError(
        'OUTCOME_UNKNOWN',
        'The send was aborted after its request had started. The message may have arrived, so sending it again can duplicate it.',
        options,
      )
    : new SendError('NOT_ATTEMPTED', 'The send was aborted, and the message was not sent.', options);
}

export function stopIfAborted(signal: AbortSignal | undefined): void {
  if (signal?.aborted) throw aborted(signal);
}

/** Waits for work, but only until the signal aborts. */
export function untilAborted<Result>(
  signal: AbortSignal | undefined,
  work: () => Promise<Result>,
): Promise<Result> {
  return signal ? withTimeLimit(Number.POSITIVE_INFINITY, work, { signal }) : work();
}
