import { CfnResource } from 'aws-cdk-lib';
import type { CfnEventSourceMapping } from 'aws-cdk-lib/aws-lambda';
import type { IQueue } from 'aws-cdk-lib/aws-sqs';
import { isObject, parseJson } from '../base/json.js';
import { arnsOf, render } from './template.js';

/** JSON, in pieces if it holds a token. */
type Pattern = string | { 'Fn::Join'?: [string, unknown[]] };

interface MappingProperties {
  FunctionResponseTypes?: unknown;
  FilterCriteria?: { Filters?: { Pattern?: Pattern }[] };
}

/** The queue's event source mappings, anywhere in the app. */
export function mappingsOf(queue: IQueue): CfnEventSourceMapping[] {
  const arns = arnsOf(queue);
  return queue.node.root.node
    .findAll()
    .filter((construct): construct is CfnEventSourceMapping => CfnResource.isCfnResource(construct))
    .filter(({ cfnResourceType }) => cfnResourceType === 'AWS::Lambda::EventSourceMapping')
    .filter(({ eventSourceArn = '' }) => arns.includes(eventSourceArn));
}

function filtersOnBody(pattern: Pattern | undefined): boolean {
  const parts = typeof pattern === 'string' ? [pattern] : (pattern?.['Fn::Join']?.[1] ?? []);
  return readsBody(parseJson(parts.map((part) => (typeof part === 'string' ? part : '0')).join('')));
}

const readsBody = (pattern: unknown): boolean =>
  isObject(pattern) && ('body' in pattern || [pattern.$or].flat().some(readsBody));

/** Why a mapping on the queue, whoever made it, would have Lambda delete a message unhandled. */
export function mappingFaults(queue: IQueue): string[] {
  return mappingsOf(queue).flatMap((mapping) => {
    const { FunctionResponseTypes, FilterCriteria } = render<MappingProperties>(mapping)?.Properties ?? {};
    const faults: string[] = [];
    if (![FunctionResponseTypes].flat().includes('ReportBatchItemFailures'))
      faults.push(
        'lacks ReportBatchItemFailures, so Lambda would delete the messages that fail. Use addConsumer.',
      );
    if (FilterCriteria?.Filters?.some(({ Pattern }) => filtersOnBody(Pattern)))
      faults.push(
        'filters on the body, which in a large message is a pointer, and Lambda deletes what does not match. Filter on messageAttributes.',
      );
    return faults.map((fault) => `The event source mapping ${mapping.node.path} ${fault}`);
  });
}
