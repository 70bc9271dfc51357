import type { Construct } from 'constructs';
import { ConfigurationError } from '../base/errors.js';
import type { LargeMessageQueueProps } from './props.js';

/** How errors name a construct. */
export const labelOf = (scope: Construct): string => `LargeMessageQueue ${scope.node.path}`;

/** Throws for a mistake that is plain as soon as it is made. */
export function refuse(scope: Construct, reason: string): never {
  throw new ConfigurationError(`${labelOf(scope)}: ${reason}`);
}

/** Throws if a setting was given that an existing resource would leave without effect. */
export function refuseUnused(
  scope: Construct,
  props: LargeMessageQueueProps,
  names: (keyof LargeMessageQueueProps)[],
  resource: string,
): void {
  const name = names.find((candidate) => props[candidate] !== undefined);
  if (name)
    refuse(
      scope,
      `"${name}" cannot change an existing ${resource}. Set it where the ${resource} is defined.`,
    );
}
