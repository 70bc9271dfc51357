import type { Duration } from 'aws-cdk-lib';
import type { CfnEventSourceMapping, IFunction } from 'aws-cdk-lib/aws-lambda';
import type { CfnPipe } from 'aws-cdk-lib/aws-pipes';
import type { IQueue } from 'aws-cdk-lib/aws-sqs';
import type { IConstruct } from 'constructs';
import { LONGEST_EXECUTION_SECONDS } from '../queue/function-visibility.js';
import { definitionOf } from './environment.js';
import { mappingsOf } from './mapping-checks.js';
import { type PipeProperties, pipesOf } from './pipes.js';
import { comparableText } from './references.js';
import { knownNumber, knownSeconds, render, resourceOf, resourcesOfType } from './template.js';

const LAMBDA_DEFAULTS = { Timeout: 3, MemorySize: 128 } as const;
export const LONGEST_TIMEOUT_SECONDS = 900;
const LONGEST_WINDOW_SECONDS = 300;

/** A function or a pipe on the queue. A time that is a token counts as the longest that AWS allows. */
export interface Consumer {
  path: string;
  windowSeconds: number;
  /** Not known for an imported function that was connected without `addConsumer`. */
  timeoutSeconds: number | undefined;
  /** For how long it waits for a durable execution, which spans any number of invocations. */
  executionSeconds: number | undefined;
  memoryMb?: number | undefined;
}

interface DurableProperties {
  DurableConfig?: { ExecutionTimeout?: unknown };
  CapacityProviderConfig?: unknown;
}

/** The timeouts that `addConsumer` was told of. Every construct on the queue needs them. */
const statedTimeouts = new WeakMap<CfnEventSourceMapping, number>();

/** Records what a mapping's function counts as if its own timeout cannot be seen. */
export function stateTimeout(member: IConstruct, mappingId: string, timeout: Duration | undefined): void {
  const mappings = resourcesOfType<CfnEventSourceMapping>(member, 'AWS::Lambda::EventSourceMapping');
  const mapping = mappings.find(({ ref }) => ref === mappingId);
  if (mapping) statedTimeouts.set(mapping, knownSeconds(timeout) ?? LONGEST_TIMEOUT_SECONDS);
}

const isFunction = (construct: IConstruct): construct is IFunction => 'addEventSource' in construct;

/** The function of this app that has one of the names or ARNs, or whose alias or version has. */
function functionNamed(member: IConstruct, names: (string | undefined)[]): IFunction | undefined {
  return member.node.root.node
    .findAll()
    .filter(isFunction)
    .filter(({ functionName, functionArn }) => names.includes(functionName) || names.includes(functionArn))
    .map(definitionOf)
    .find((definition) => definition && resourceOf(definition));
}

function settingOf(handler: IFunction, name: keyof typeof LAMBDA_DEFAULTS): number | undefined {
  return knownNumber(render<Record<string, unknown>>(handler)?.Properties?.[name] ?? LAMBDA_DEFAULTS[name]);
}

/** The execution timeout of a durable function, up to the longest that a mapping waits. */
function executionTimeoutOf(handler: IFunction): number | undefined {
  const { DurableConfig, CapacityProviderConfig } = render<DurableProperties>(handler)?.Properties ?? {};
  if (!DurableConfig) return undefined;
  const longest = CapacityProviderConfig ? LONGEST_EXECUTION_SECONDS : LONGEST_TIMEOUT_SECONDS;
  const seconds = knownNumber(DurableConfig.ExecutionTimeout) ?? longest;
  return Math.min(seconds, LONGEST_EXECUTION_SECONDS);
}

const windowOf = (settings: { MaximumBatchingWindowInSeconds?: unknown } | undefined): number =>
  knownNumber(settings?.MaximumBatchingWindowInSeconds ?? 0) ?? LONGEST_WINDOW_SECONDS;

/** `addEventSource` puts a mapping inside its function. One that was made elsewhere only names it. */
function mappingConsumer(mapping: CfnEventSourceMapping): Consumer {
  const owner = mapping.node.scopes.findLast(isFunction);
  const handler = functionNamed(mapping, [mapping.functionName, owner?.functionArn]);
  const stated = statedTimeouts.get(mapping);
  return {
    path: (owner ?? handler ?? mapping).node.path,
    windowSeconds: windowOf(render<object>(mapping)?.Properties),
    timeoutSeconds: handler ? (settingOf(handler, 'Timeout') ?? stated ?? LONGEST_TIMEOUT_SECONDS) : stated,
    executionSeconds: handler && executionTimeoutOf(handler),
    memoryMb: handler && settingOf(handler, 'MemorySize'),
  };
}

/** A pipe holds a message while it waits for its enrichment, and then for its target. */
function pipeConsumer(pipe: CfnPipe): Consumer {
  const { SourceParameters, TargetParameters } = render<PipeProperties>(pipe)?.Properties ?? {};
  const waits = TargetParameters?.LambdaFunctionParameters?.InvocationType !== 'FIRE_AND_FORGET';
  const stages = [pipe.enrichment, ...(waits ? [pipe.target] : [])].map((arn) => {
    const handler = functionNamed(pipe, [arn]);
    if (!handler) return { timeout: comparableText(pipe, arn).includes(':lambda:') ? Number.NaN : 0 };
    const timeout = settingOf(handler, 'Timeout') ?? LONGEST_TIMEOUT_SECONDS;
    return { timeout, execution: executionTimeoutOf(handler) };
  });
  // A pipe waits for no function for longer than a synchronous invocation may take.
  const whole = stages.map(({ timeout, execution }) =>
    Math.min(execution ?? timeout, LONGEST_TIMEOUT_SECONDS),
  );
  return {
    path: pipe.node.path,
    windowSeconds: windowOf(SourceParameters?.SqsQueueParameters),
    timeoutSeconds: knownNumber(stages.reduce((sum, { timeout }) => sum + timeout, 0)),
    executionSeconds: stages.some(({ execution }) => execution)
      ? knownNumber(whole.reduce((sum, seconds) => sum + seconds))
      : undefined,
  };
}

/** What reads the queue, whoever connected it. Call it at synthesis, as an aspect or an override can change it. */
export function consumersOf(queue: IQueue): Consumer[] {
  return [...mappingsOf(queue).map(mappingConsumer), ...pipesOf(queue).map(pipeConsumer)];
}
