import { Stack } from 'aws-cdk-lib';
import { Grant, type IGrantable } from 'aws-cdk-lib/aws-iam';
import type { IAlias, IKey } from 'aws-cdk-lib/aws-kms';
import { resourceOf } from './template.js';

const isAlias = (key: IKey): key is IAlias => 'aliasName' in key;

/** The key behind an alias of this app. An imported alias does not know its key. */
export function targetOf(key: IKey): IKey {
  return isAlias(key) && resourceOf(key) ? key.aliasTargetKey : key;
}

/** Grants actions on a key. Unless a feature flag is set, CDK silently grants nothing on an imported alias. */
export function grantOnKey(grantee: IGrantable, key: IKey, actions: string[]): void {
  if (key.grant(grantee, ...actions).success || !isAlias(key)) return;
  Grant.addToPrincipal({
    grantee,
    actions,
    resourceArns: [Stack.of(key).formatArn({ service: 'kms', resource: 'key', resourceName: '*' })],
    conditions: { 'ForAnyValue:StringEquals': { 'kms:ResourceAliases': key.aliasName } },
  });
}
