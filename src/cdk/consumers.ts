import { Duration, Stack } from 'aws-cdk-lib';
import type { CfnEventSourceMapping, CfnFunction, IFunction } from 'aws-cdk-lib/aws-lambda';
import type { IQueue } from 'aws-cdk-lib/aws-sqs';
import type { IConstruct } from 'constructs';
import { definitionOf } from './environment.js';
import { mappingsOf } from './mapping-checks.js';
import type { AddConsumerOptions } from './props.js';
import { knownNumber, knownSeconds, resourceOf } from './template.js';

export const SQS_DEFAULT_VISIBILITY_SECONDS = 30;
const LAMBDA_DEFAULTS = { timeout: 3, memorySize: 128 } as const;
const LONGEST_TIMEOUT_SECONDS = 900;
const LONGEST_WINDOW_SECONDS = 300;

/** A function on the queue. A time that is not known at synthesis counts as the longest that AWS allows. */
export interface Consumer {
  path: string;
  windowSeconds: number;
  /** Read at synthesis, as an aspect can change it after `addConsumer`. */
  timeoutSeconds(): number;
  memoryMb(): number | undefined;
}

/** Describes a function and the settings of its mapping. */
export function toConsumer(handler: IFunction, options: AddConsumerOptions): Consumer {
  const { maxBatchingWindow, functionTimeout } = options;
  const definition = definitionOf(handler);
  const resource = definition && resourceOf<CfnFunction>(definition);
  const setting = (name: keyof typeof LAMBDA_DEFAULTS): number | undefined =>
    resource && knownNumber(Stack.of(resource).resolve(resource[name] ?? LAMBDA_DEFAULTS[name]));
  return {
    path: handler.node.path,
    windowSeconds: maxBatchingWindow ? (knownSeconds(maxBatchingWindow) ?? LONGEST_WINDOW_SECONDS) : 0,
    timeoutSeconds: () => setting('timeout') ?? knownSeconds(functionTimeout) ?? LONGEST_TIMEOUT_SECONDS,
    memoryMb: () => setting('memorySize'),
  };
}

const isFunction = (construct: IConstruct): construct is IFunction => 'addEventSource' in construct;

/** `addEventSource` puts a mapping inside its function. One that was made elsewhere only names it. */
function functionOf({ node, functionName }: CfnEventSourceMapping): IFunction | undefined {
  const isNamed = (handler: IFunction): boolean =>
    definitionOf(handler) !== undefined && [handler.functionName, handler.functionArn].includes(functionName);
  return node.scopes.findLast(isFunction) ?? node.root.node.findAll().filter(isFunction).find(isNamed);
}

/** The consumers that were added, and the functions of this app that were given a mapping in another way. */
export function consumersOf(queue: IQueue, added: Consumer[]): Consumer[] {
  const others = mappingsOf(queue).flatMap((mapping) => {
    const { maximumBatchingWindowInSeconds = 0 } = mapping;
    const handler = functionOf(mapping);
    if (!handler || !definitionOf(handler) || added.some(({ path }) => path === handler.node.path)) return [];
    return toConsumer(handler, { maxBatchingWindow: Duration.seconds(maximumBatchingWindowInSeconds) });
  });
  return [...added, ...others];
}

/** AWS's advice, which leaves room for throttled invocations: six timeouts and the batching window. */
export function fittingVisibilitySeconds(consumers: Consumer[]): number {
  const needs = consumers.map((consumer) => 6 * consumer.timeoutSeconds() + consumer.windowSeconds);
  return Math.max(SQS_DEFAULT_VISIBILITY_SECONDS, ...needs);
}
