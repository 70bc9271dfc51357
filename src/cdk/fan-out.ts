import type { CfnResource } from 'aws-cdk-lib';
import type { CfnRule } from 'aws-cdk-lib/aws-events';
import type { CfnSubscription } from 'aws-cdk-lib/aws-sns';
import type { IQueue } from 'aws-cdk-lib/aws-sqs';
import { comparable, comparableText } from './references.js';
import { arnsOf, queuesWithArns } from './resource-names.js';
import { resourcesOfType } from './template.js';

/** A subscription of a topic, or a target of an EventBridge rule. ARNs are comparable text. */
export interface Subscriber {
  kind: 'topic' | 'rule';
  resource: CfnResource;
  sourceArn: string;
  targetArn: string;
  deadLetterArn: string;
  /** It sends under a role of the account, and not as its service. */
  hasRole: boolean;
}

function ofSubscription(resource: CfnSubscription): Subscriber {
  return {
    kind: 'topic',
    resource,
    sourceArn: comparableText(resource, resource.topicArn),
    targetArn: comparableText(resource, resource.endpoint),
    deadLetterArn: comparableText(resource, resource.redrivePolicy?.deadLetterTargetArn),
    hasRole: false,
  };
}

function ofRule(resource: CfnRule): Subscriber[] {
  const targets = comparable(resource, resource.targets);
  return (Array.isArray(targets) ? (targets as CfnRule.TargetProperty[]) : []).map(
    ({ arn, deadLetterConfig, roleArn }) => ({
      kind: 'rule',
      resource,
      sourceArn: comparableText(resource, resource.attrArn),
      targetArn: comparableText(resource, arn),
      deadLetterArn: comparableText(
        resource,
        (deadLetterConfig as CfnRule.DeadLetterConfigProperty | undefined)?.arn,
      ),
      hasRole: roleArn !== undefined,
    }),
  );
}

const subscribersOfApp = (queue: IQueue): Subscriber[] => [
  ...resourcesOfType<CfnSubscription>(queue, 'AWS::SNS::Subscription').map(ofSubscription),
  ...resourcesOfType<CfnRule>(queue, 'AWS::Events::Rule').flatMap(ofRule),
];

/** The subscriptions and rule targets that deliver to a queue. */
export function subscriptionsOf(queue: IQueue): Subscriber[] {
  const arns = arnsOf(queue);
  return subscribersOfApp(queue).filter(({ targetArn }) => arns.includes(targetArn));
}

/** The same, and those that put their failed deliveries there. */
export function deliveriesTo(queue: IQueue): Subscriber[] {
  const arns = arnsOf(queue);
  return subscribersOfApp(queue).filter(
    ({ targetArn, deadLetterArn }) => arns.includes(targetArn) || arns.includes(deadLetterArn),
  );
}

/** Every subscriber of the queue's topics and rules, the queue included. */
export function fanOutOf(queue: IQueue): Subscriber[] {
  const sources = subscriptionsOf(queue).map(({ sourceArn }) => sourceArn);
  if (sources.length === 0) return [];
  return subscribersOfApp(queue).filter(({ sourceArn }) => sources.includes(sourceArn));
}

/** The queues of the app that the queue's topics and rules can give the same pointers. */
export function fanOutQueuesOf(queue: IQueue): IQueue[] {
  const arns = fanOutOf(queue).flatMap(({ targetArn, deadLetterArn }) => [targetArn, deadLetterArn]);
  return arns.length > 0 ? queuesWithArns(queue, arns) : [];
}
