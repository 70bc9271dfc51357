import { ConfigurationError } from '../base/errors.js';

export type AnyHandler = (this: unknown, ...args: never[]) => unknown;

/** What a handler answered. */
interface Called {
  result: unknown;
  /** What it gave its callback in the place of an error, if that was no `Error`. */
  oddError?: unknown;
}

/**
 * Calls a handler and waits for its answer. `callback` says what becomes of its calls of a function that it is given
 * as Lambda's callback: `'errors'` passes on only those, as a success would end the invocation before we can add to it.
 * `'odd'` does not pass on an `Error` either, which must fail only one part of a batch.
 */
export async function callHandler(
  handler: AnyHandler,
  self: unknown,
  args: unknown[],
  callback?: 'all' | 'errors' | 'odd',
): Promise<Called> {
  const [, , third] = args;
  let answer: unknown[] | undefined;
  const watched = (...given: unknown[]): unknown => {
    answer ??= given;
    const [error] = given;
    const isPassedOn = { all: true, errors: error != null, odd: error != null && !isError(error) };
    return callback && isPassedOn[callback]
      ? (third as (...args: unknown[]) => unknown)(...given)
      : undefined;
  };
  const isWatched = callback && typeof third === 'function';
  const returned: unknown = Reflect.apply(handler, self, isWatched ? args.with(2, watched) : args);
  // Lambda's Node 24 passes no callback, and an arrow function may return the timer or request that it started.
  const expectsCallback = handler.length >= 3 && (third === undefined || typeof third === 'function');
  if (expectsCallback && (returned === undefined || isWorkUnderWay(returned))) {
    throw new ConfigurationError('Handlers that answer through a callback are not supported. Make it async.');
  }
  const result = await returned;
  const [error, response] = answer ?? [];
  if (isError(error)) throw error;
  return error == null ? { result: result === undefined ? response : result } : { result, oddError: error };
}

function isError(value: unknown): boolean {
  return typeof (value as Error | null | undefined)?.stack === 'string';
}

/** A timer, stream, request or subscription, which Lambda cannot wait for as for a promise. */
function isWorkUnderWay(result: unknown): boolean {
  const has = (method: string): boolean =>
    typeof (result as Record<string, unknown> | null)?.[method] === 'function';
  return !has('then') && ['ref', 'on', 'abort', 'unsubscribe'].some(has);
}
