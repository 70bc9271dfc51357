import type { Context, SQSBatchResponse, SQSEvent } from 'aws-lambda';
import { ConfigurationError } from '../base/errors.js';
import { aFunction, checkValue } from '../base/options.js';
import { runBatch } from './batch.js';
import { type LambdaSettings, lambdaSettings, type SqsLargeMessageOptions } from './lambda-options.js';

export type AnyHandler = (this: unknown, ...args: never[]) => unknown;

/** Wraps a handler or a method. The result declares no parameters: Lambda's Node 24 refuses three. */
export function wrap(handler: AnyHandler, settings: LambdaSettings): AnyHandler {
  const wrapped = function (this: unknown, ...[event, ...rest]: unknown[]): Promise<unknown> {
    return runBatch(event, rest[0], settings, (visible) => callHandler(handler, this, [visible, ...rest]));
  };
  copyMetadata(handler, wrapped);
  return Object.defineProperty(wrapped, 'name', { value: handler.name });
}

/** What the package reflect-metadata adds to `Reflect`, if the application has loaded it. */
interface MetadataApi {
  getMetadataKeys?(target: object): unknown[];
  getMetadata(key: unknown, target: object): unknown;
  defineMetadata(key: unknown, value: unknown, target: object): void;
}

/** Frameworks such as NestJS keep what their decorators say on the method's function. */
function copyMetadata(from: object, to: object): void {
  const api = Reflect as unknown as MetadataApi;
  for (const key of api.getMetadataKeys?.(from) ?? [])
    api.defineMetadata(key, api.getMetadata(key, from), to);
}

/** Refuses a handler that answers through a callback: its work may be under way still when it returns. */
export function callHandler(handler: AnyHandler, self: unknown, args: unknown[]): unknown {
  const result: unknown = Reflect.apply(handler, self, args);
  // Lambda's Node 24 passes no callback, and an arrow function may return the timer or request that it started.
  const expectsCallback = handler.length >= 3 && (args[2] === undefined || typeof args[2] === 'function');
  if (expectsCallback && (result === undefined || isWorkUnderWay(result))) {
    throw new ConfigurationError('Handlers that answer through a callback are not supported. Make it async.');
  }
  return result;
}

/** A timer, stream, request or subscription, which Lambda cannot wait for as for a promise. */
function isWorkUnderWay(result: unknown): boolean {
  const has = (method: string): boolean =>
    typeof (result as Record<string, unknown> | null)?.[method] === 'function';
  return !has('then') && ['ref', 'on', 'abort', 'unsubscribe'].some(has);
}

/** Wraps a Lambda handler, or a function that takes one record, so that it gets payloads in place of pointers. */
export function withSqsLargeMessage<Event = SQSEvent, Result = unknown, Rest extends unknown[] = []>(
  handler: (event: Event, context: Context, ...rest: Rest) => Result,
  options?: SqsLargeMessageOptions,
): (event: Event, context: Context, ...rest: Rest) => Promise<Awaited<Result> | SQSBatchResponse> {
  checkValue('withSqsLargeMessage: the handler', handler, aFunction);
  return wrap(handler as never, lambdaSettings('withSqsLargeMessage', options)) as never;
}
