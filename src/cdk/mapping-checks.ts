import { isDeepStrictEqual } from 'node:util';
import type { CfnResource } from 'aws-cdk-lib';
import type { CfnEventSourceMapping } from 'aws-cdk-lib/aws-lambda';
import type { IQueue } from 'aws-cdk-lib/aws-sqs';
import { comparableText } from './references.js';
import { arnsOf } from './resource-names.js';
import { render, resourcesOfType } from './template.js';

/** JSON, in pieces if it holds a token. */
export type Pattern = string | { 'Fn::Join'?: [string, unknown[]] };

/** The filters of a mapping or a pipe. */
export interface FilterCriteria {
  Filters?: { Pattern?: Pattern }[];
}

/** What the checks read of a mapping. */
export interface MappingProperties {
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

/** What the template will say of a mapping. */
export const propertiesOf = (mapping: CfnResource): MappingProperties =>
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
    const other = mappings.find((candidate) => competesWith(own, propertiesOf(candidate)));
    if (other)
      faults.push(
        `has a filter that would have Lambda delete messages that ${other.node.path} accepts. Give each function a queue of its own.`,
      );
    return faults.map((fault) => `The event source mapping ${mapping.node.path} ${fault}`);
  });
}
