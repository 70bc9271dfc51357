import { isDeepStrictEqual } from 'node:util';
import type { CfnEventSourceMapping } from 'aws-cdk-lib/aws-lambda';
import type { IQueue } from 'aws-cdk-lib/aws-sqs';
import { isObject, parseJson } from '../base/json.js';
import { comparableText } from './references.js';
import { arnsOf } from './resource-names.js';
import { render, resourcesOfType } from './template.js';

/** JSON, in pieces if it holds a token. */
type Pattern = string | { 'Fn::Join'?: [string, unknown[]] };

/** The filters of a mapping or a pipe. */
export interface FilterCriteria {
  Filters?: { Pattern?: Pattern }[];
}

interface MappingProperties {
  Enabled?: unknown;
  FunctionResponseTypes?: unknown;
  FilterCriteria?: FilterCriteria;
}

/** The queue's event source mappings, anywhere in the app. */
export function mappingsOf(queue: IQueue): CfnEventSourceMapping[] {
  const arns = arnsOf(queue);
  return resourcesOfType<CfnEventSourceMapping>(queue, 'AWS::Lambda::EventSourceMapping').filter((mapping) =>
    arns.includes(comparableText(mapping, mapping.eventSourceArn)),
  );
}

/** Whether an event pattern tests a top-level field. */
export const testsField = (pattern: unknown, field: string): boolean =>
  isObject(pattern) && (field in pattern || [pattern.$or].flat().some((option) => testsField(option, field)));

function parsePattern(pattern: Pattern | undefined): unknown {
  const parts = typeof pattern === 'string' ? [pattern] : (pattern?.['Fn::Join']?.[1] ?? []);
  return parseJson(parts.map((part) => (typeof part === 'string' ? part : '0')).join(''));
}

/** Whether a filter of a mapping or a pipe tests the message's body. */
export const filtersOnBody = (criteria: FilterCriteria | undefined): boolean =>
  (criteria?.Filters ?? []).some(({ Pattern }) => testsField(parsePattern(Pattern), 'body'));

const propertiesOf = (mapping: CfnEventSourceMapping): MappingProperties =>
  render<MappingProperties>(mapping)?.Properties ?? {};

/** Each message goes to one of a queue's mappings, whatever their filters say. */
function competesWith(own: MappingProperties, other: MappingProperties): boolean {
  if (own.Enabled === false || other.Enabled === false || !own.FilterCriteria?.Filters?.length) return false;
  return !isDeepStrictEqual(own.FilterCriteria, other.FilterCriteria);
}

/** Why a mapping on the queue, whoever made it, would have Lambda delete a message unhandled. */
export function mappingFaults(queue: IQueue): string[] {
  const mappings = mappingsOf(queue);
  return mappings.flatMap((mapping) => {
    const own = propertiesOf(mapping);
    const faults: string[] = [];
    if (![own.FunctionResponseTypes].flat().includes('ReportBatchItemFailures'))
      faults.push(
        'lacks ReportBatchItemFailures, so Lambda would delete the messages that fail. Use addConsumer.',
      );
    if (filtersOnBody(own.FilterCriteria))
      faults.push(
        'filters on the body, which in a large message is a pointer, and Lambda deletes what does not match. Filter on messageAttributes.',
      );
    const other = mappings.find((candidate) => competesWith(own, propertiesOf(candidate)));
    if (other)
      faults.push(
        `has a filter that would have Lambda delete messages that ${other.node.path} accepts. Give each function a queue of its own.`,
      );
    return faults.map((fault) => `The event source mapping ${mapping.node.path} ${fault}`);
  });
}
