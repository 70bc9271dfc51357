import type { CfnPipe } from 'aws-cdk-lib/aws-pipes';
import type { IQueue } from 'aws-cdk-lib/aws-sqs';
import type { FilterCriteria } from './mapping-checks.js';
import { comparableText } from './references.js';
import { arnsOf } from './resource-names.js';
import { resourcesOfType } from './template.js';

/** What the checks read of a pipe. */
export interface PipeProperties {
  SourceParameters?: {
    FilterCriteria?: FilterCriteria;
    SqsQueueParameters?: { MaximumBatchingWindowInSeconds?: unknown };
  };
  TargetParameters?: { LambdaFunctionParameters?: { InvocationType?: unknown } };
}

/** The EventBridge pipes that read the queue, anywhere in the app. */
export function pipesOf(queue: IQueue): CfnPipe[] {
  const arns = arnsOf(queue);
  return resourcesOfType<CfnPipe>(queue, 'AWS::Pipes::Pipe').filter((pipe) =>
    arns.includes(comparableText(pipe, pipe.source)),
  );
}
