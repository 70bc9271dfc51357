import type { Context, SQSBatchResponse, SQSEvent } from 'aws-lambda';
import { isObject } from '../base/json.js';
import { aFunction, checkValue } from '../base/options.js';
import { type AnyHandler, callHandler } from './call-handler.js';
import { type LambdaBatch, runInLambda } from './lambda-batch.js';
import type { AccessFor, LambdaSettings, SqsLargeMessageOptions } from './lambda-options.js';
import { settingsWithWarmUp } from './warm-up.js';

/** Wraps a handler or a method. The result declares no parameters: Lambda's Node 24 refuses three. */
export function wrap(handler: AnyHandler, settings: LambdaSettings): AnyHandler {
  const wrapped = function (this: unknown, ...[event, ...rest]: unknown[]): Promise<unknown> {
    const [second, third] = rest;
    const isStreamed =
      isLambdaContext(third) && typeof (second as { write?: unknown } | null)?.write === 'function';
    return runInLambda(event, isStreamed ? third : second, settings, {
      hostKind: isStreamed ? 'stream' : undefined,
      // Middy gives a handler `{ signal }` there.
      isInMiddy: isObject(third) && 'signal' in third,
      handle: (visible, batch) => call(handler, this, [visible, ...rest], batch),
    });
  };
  copyMetadata(handler, wrapped);
  return Object.defineProperty(wrapped, 'name', { value: handler.name });
}

async function call(
  handler: AnyHandler,
  self: unknown,
  args: unknown[],
  batch?: LambdaBatch,
): Promise<unknown> {
  if (batch?.host.result !== 'response' || !isLambdaContext(args[1]))
    return (await callHandler(handler, self, args)).result;
  const callback = batch.isSplit ? 'odd' : batch.isNarrowed ? 'errors' : 'all';
  const { result, oddError } = await callHandler(handler, self, args, callback);
  // Lambda's callback takes anything for an error, but a function of the user's own may stand in that place.
  if (oddError !== undefined) for (const message of batch.messages.all) message.keepPayload();
  return result;
}

function isLambdaContext(value: unknown): boolean {
  return isObject(value) && ('awsRequestId' in value || 'getRemainingTimeInMillis' in value);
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

export type Wrapper<Options = SqsLargeMessageOptions> = <
  Event = SQSEvent,
  Result = unknown,
  Rest extends unknown[] = [],
>(
  handler: (event: Event, context: Context, ...rest: Rest) => Result,
  options?: Options,
) => (event: Event, context: Context, ...rest: Rest) => Promise<Awaited<Result> | SQSBatchResponse>;

export function wrapperOver(accessFor: AccessFor): Wrapper {
  return (handler, options) => {
    checkValue('withSqsLargeMessage: the handler', handler, aFunction);
    return wrap(handler as never, settingsWithWarmUp('withSqsLargeMessage', options, accessFor)) as never;
  };
}
