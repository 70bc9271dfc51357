import { isDeepStrictEqual } from 'node:util';
import { Stack } from 'aws-cdk-lib';
import type { IGrantable } from 'aws-cdk-lib/aws-iam';
import type { CfnFunction, Function as LambdaFunction } from 'aws-cdk-lib/aws-lambda';
import type { Construct } from 'constructs';
import { refuse } from './refusal.js';
import { resourceOf } from './template.js';

/** The function of this app that a grantee is, or is an alias or version of. */
export function definitionOf(grantee: IGrantable): LambdaFunction | undefined {
  const candidate = (grantee as { lambda?: IGrantable }).lambda ?? grantee;
  return 'addEnvironment' in candidate ? (candidate as LambdaFunction) : undefined;
}

function hasOtherValue(handler: LambdaFunction, name: string, value: string): boolean {
  const stack = Stack.of(handler);
  const present = stack.resolve(resourceOf<CfnFunction>(handler)?.environment)?.variables?.[name];
  return present !== undefined && !isDeepStrictEqual(present, stack.resolve(value));
}

/** Gives a function of this app its variables. Another value for one of them, earlier or later, is an error. */
export function setVariables(
  scope: Construct,
  grantee: IGrantable,
  variables: Record<string, string>,
  prefix = '',
): void {
  const handler = definitionOf(grantee);
  if (!handler) return;
  for (const [suffix, value] of Object.entries(variables)) {
    const name = prefix + suffix;
    const clash = `${handler.node.path} has another value for ${name}. Keep the two apart with "environmentPrefix".`;
    if (hasOtherValue(handler, name, value)) refuse(scope, clash);
    handler.addEnvironment(name, value);
    scope.node.addValidation({
      validate: (): string[] => (hasOtherValue(handler, name, value) ? [clash] : []),
    });
  }
}
