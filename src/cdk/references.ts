import {
  CfnOutput,
  DefaultTokenResolver,
  type IPostProcessor,
  type IResolvable,
  type IResolveContext,
  Reference,
  Stack,
  Stage,
  Token,
  Tokenization,
} from 'aws-cdk-lib';
import type { IConstruct } from 'constructs';
import { isObject } from '../base/json.js';

const textOf = (part: unknown): string => (typeof part === 'string' ? part : (JSON.stringify(part) ?? ''));

/** Stacks with no environment are taken to be deployed together if they are in one stage. */
function pseudoParameter(stack: Stack, name: unknown): string | undefined {
  const stated = (value: string): string =>
    Token.isUnresolved(value) ? `<${name} of ${Stage.of(stack)?.node.path}>` : value;
  if (name === 'AWS::Region') return stated(stack.region);
  if (name === 'AWS::AccountId') return stated(stack.account);
  return name === 'AWS::Partition' ? 'aws' : undefined;
}

/** An export's value can hold an import in turn, even of itself. */
const beingLookedUp = new Set<string>();

function exportedValue(stack: Stack, name: unknown): unknown {
  if (typeof name !== 'string' || beingLookedUp.has(name)) return undefined;
  beingLookedUp.add(name);
  try {
    return findExport(stack, name);
  } finally {
    beingLookedUp.delete(name);
  }
}

function findExport(stack: Stack, name: string): unknown {
  const output = (Stage.of(stack) ?? stack).node
    .findAll()
    .filter((construct) => construct instanceof CfnOutput)
    .filter((candidate) => Stack.of(candidate).environment === stack.environment)
    // A name that is imported is not known, and following many such would take time by their factorial.
    .filter(
      (candidate) => !textOf(Stack.of(candidate).resolve(candidate.exportName)).includes('Fn::ImportValue'),
    )
    .find((candidate) => comparable(candidate, candidate.exportName) === name);
  return output && comparable(output, output.value);
}

class ComparableResolver extends DefaultTokenResolver {
  override resolveToken(
    token: IResolvable,
    context: IResolveContext,
    postProcessor: IPostProcessor,
  ): unknown {
    if (Reference.isReference(token) && !Stack.isStack(token.target))
      return `<${token.displayName} of ${token.target.node.path}>`;
    const value: unknown = super.resolveToken(token, context, postProcessor);
    if (!isObject(value)) return value;
    const stack = Stack.of(context.scope);
    return pseudoParameter(stack, value.Ref) ?? exportedValue(stack, value['Fn::ImportValue']) ?? value;
  }
}

/**
 * A value with text in place of its tokens, such that one thing reads the same in every stack. A template would
 * not do: it names a resource differently in each stack, and two stacks can use one logical id.
 */
export function comparable<Value>(scope: IConstruct, value: Value): Value {
  const resolver = new ComparableResolver({ join: (left, right): string => textOf(left) + textOf(right) });
  return Tokenization.resolve(value, { scope, resolver, preparing: true });
}

/** A name or an ARN as comparable text, which is empty if there is none. */
export const comparableText = (scope: IConstruct, value: unknown): string => textOf(comparable(scope, value));
