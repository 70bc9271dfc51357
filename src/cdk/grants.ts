import { Stack } from 'aws-cdk-lib';
import { Grant, type IGrantable, UnknownPrincipal } from 'aws-cdk-lib/aws-iam';
import type { IKey } from 'aws-cdk-lib/aws-kms';
import type { IBucket } from 'aws-cdk-lib/aws-s3';
import type { IQueue } from 'aws-cdk-lib/aws-sqs';
import { isAlias, targetOf } from './keys.js';

const CONSUME: string[] = [
  'sqs:ReceiveMessage',
  'sqs:DeleteMessage',
  'sqs:ChangeMessageVisibility',
  'sqs:GetQueueAttributes',
];

/**
 * A function that was imported without its role. CDK's own grants throw when they try to name it in a resource's
 * policy. A statement for its own policy becomes a warning that says what to add to the role.
 */
const lacksRole = ({ grantPrincipal }: IGrantable): boolean => grantPrincipal instanceof UnknownPrincipal;

function askFor(grantee: IGrantable, actions: string[], arn: string): void {
  Grant.addToPrincipal({ grantee, actions, resourceArns: [arn] });
}

export function grantReceive(grantee: IGrantable, queue: IQueue): void {
  if (lacksRole(grantee)) askFor(grantee, CONSUME, queue.queueArn);
  else queue.grantConsumeMessages(grantee);
}

export function grantOnQueue(grantee: IGrantable, queue: IQueue, actions: string[]): void {
  if (lacksRole(grantee)) askFor(grantee, actions, queue.queueArn);
  else queue.grant(grantee, ...actions);
}

/** `arn` is that of the bucket, or of some of its objects. */
export function grantOnBucket(grantee: IGrantable, bucket: IBucket, actions: string[], arn: string): void {
  if (lacksRole(grantee)) askFor(grantee, actions, arn);
  else Grant.addToPrincipalOrResource({ grantee, actions, resourceArns: [arn], resource: bucket });
}

/** Unless a feature flag is set, CDK silently grants nothing on an imported alias. */
export function grantOnKey(grantee: IGrantable, key: IKey, actions: string[]): void {
  if (!lacksRole(grantee) && (key.grant(grantee, ...actions).success || !isAlias(key))) return;
  const target = targetOf(key);
  if (!isAlias(target)) askFor(grantee, actions, target.keyArn);
  else
    Grant.addToPrincipal({
      grantee,
      actions,
      resourceArns: [Stack.of(key).formatArn({ service: 'kms', resource: 'key', resourceName: '*' })],
      conditions: { 'ForAnyValue:StringEquals': { 'kms:ResourceAliases': target.aliasName } },
    });
}
