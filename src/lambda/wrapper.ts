import type { Context, SQSBatchResponse, SQSEvent } from 'aws-lambda';
import { ConfigurationError } from '../base/errors.js';
import { aFunction, checkValue } from '../base/options.js';
import type { Invocation } from '../reading/limits.js';
import { runBatch } from './batch.js';
import { type LambdaSettings, lambdaSettings, type SqsLargeMessageOptions } from './lambda-options.js';

export type AnyHandler = (this: unknown, ...args: never[]) => unknown;

/** Wraps a handler or a method. The result declares no parameters: Lambda's Node 24 refuses three. */
export function wrap(handler: AnyHandler, settings: LambdaSettings): AnyHandler {
  const wrapped = function (this: unknown, ...[event, ...rest]: unknown[]): Promise<unknown> {
    return runBatch(event, rest[0] as Invocation | undefined, settings, (visible) =>
      callHandler(handler, this, [visible, ...rest]),
    );
  };
  return Object.defineProperty(wrapped, 'name', { value: handler.name });
}

/** Refuses a handler that answers through a callback: its work may be under way still when it returns. */
export function callHandler(handler: AnyHandler, self: unknown, args: unknown[]): unknown {
  const result: unknown = Reflect.apply(handler, self, args);
  if (result === undefined && handler.length >= 3 && typeof args[2] === 'function') {
    throw new ConfigurationError('Handlers that answer through a callback are not supported. Make it async.');
  }
  return result;
}

/** Wraps a Lambda handler so that it gets payloads in place of pointers. */
export function withSqsLargeMessage<Event = SQSEvent, Result = unknown, Rest extends unknown[] = []>(
  handler: (event: Event, context: Context, ...rest: Rest) => Result,
  options?: SqsLargeMessageOptions,
): (event: Event, context: Context, ...rest: Rest) => Promise<Awaited<Result> | SQSBatchResponse> {
  checkValue('withSqsLargeMessage: the handler', handler, aFunction);
  return wrap(handler as never, lambdaSettings('withSqsLargeMessage', options)) as never;
}
