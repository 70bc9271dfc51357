import { ConfigurationError } from '../base/errors.js';
import type { AnyHandler } from './call-handler.js';
import type { AccessFor, LambdaSettings, SqsLargeMessageOptions } from './lambda-options.js';
import { settingsWithWarmUp } from './warm-up.js';
import { wrap } from './wrapper.js';

type Method = (...args: never[]) => unknown;

/** A method decorator of both kinds: `experimentalDecorators` and standard. */
export interface SqsLargeMessageDecorator {
  <Descriptor extends PropertyDescriptor>(
    target: object,
    name: string | symbol,
    descriptor: Descriptor,
  ): Descriptor;
  <Handler extends Method>(method: Handler, context: { kind: 'method' }): Handler;
}

function decorate(args: unknown[], settings: LambdaSettings): unknown {
  const [method, context, descriptor] = args as [unknown, { kind?: string } | undefined, PropertyDescriptor?];
  if (context?.kind === 'method') return wrap(method as AnyHandler, settings);
  if (typeof descriptor?.value === 'function') {
    return Object.assign(descriptor, { value: wrap(descriptor.value, settings) });
  }
  throw new ConfigurationError(
    '@SqsLargeMessage goes on a method. For anything else use withSqsLargeMessage.',
  );
}

/** Used bare, or with options. */
export type Decorator<Options = SqsLargeMessageOptions> = SqsLargeMessageDecorator &
  ((options?: Options) => SqsLargeMessageDecorator);

export function decoratorOver(accessFor: AccessFor): Decorator {
  return ((...args: unknown[]): unknown => {
    const isBare = args.length > 1;
    const settings = settingsWithWarmUp(
      '@SqsLargeMessage',
      isBare ? {} : (args[0] as SqsLargeMessageOptions),
      accessFor,
    );
    return isBare ? decorate(args, settings) : (...target: unknown[]) => decorate(target, settings);
  }) as Decorator;
}
