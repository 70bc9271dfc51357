import type { CfnSubscription } from 'aws-cdk-lib/aws-sns';
import type { IQueue } from 'aws-cdk-lib/aws-sqs';
import { comparableText } from './references.js';
import { arnsOf } from './resource-names.js';
import { resourcesOfType } from './template.js';

/** The ARNs of the topics to which the app subscribes a queue. */
export function topicsOf(queue: IQueue): string[] {
  const arns = arnsOf(queue);
  return resourcesOfType<CfnSubscription>(queue, 'AWS::SNS::Subscription')
    .filter((subscription) => arns.includes(comparableText(subscription, subscription.endpoint)))
    .map(({ topicArn }) => topicArn);
}
