import 'aws-cdk-lib/testhelpers/jest-autoclean';
import { App, Stack } from 'aws-cdk-lib';
import { Annotations, Match, Template } from 'aws-cdk-lib/assertions';
import { Code, Function as LambdaFunction, Runtime } from 'aws-cdk-lib/aws-lambda';
import { CfnPipe } from 'aws-cdk-lib/aws-pipes';

export const QUEUE_ARN = 'arn:aws:sqs:eu-west-1:111122223333:orders';

export const newStack = (app = new App(), id = 'Shop'): Stack => new Stack(app, id);

export function newFunction(stack: Stack, id = 'Reader', props = {}): LambdaFunction {
  const code = Code.fromInline('exports.handler = async () => {};');
  return new LambdaFunction(stack, id, {
    runtime: new Runtime('nodejs24.x', undefined, { supportsInlineCode: true }),
    handler: 'index.handler',
    code,
    memorySize: 1024,
    ...props,
  });
}

/** The synthesized properties of each resource of a type, by logical id without its hash. */
export function resources(stack: Stack, type: string) {
  const found = Object.entries(Template.fromStack(stack).findResources(`AWS::${type}`));
  return Object.fromEntries(found.map(([id, { Properties }]) => [id.slice(0, -8), Properties]));
}

/** What a construct's policy allows, as sorted lines of `action resource`. */
export function permissions(stack: Stack, owner: string): string[] {
  const [, policy] = Object.entries(resources(stack, 'IAM::Policy')).find(([id]) => id.startsWith(owner));
  const nameOf = (arn) =>
    typeof arn === 'string'
      ? arn
      : (arn['Fn::GetAtt']?.[0].slice(0, -8) ?? arn['Fn::Join']?.[1].map(nameOf).join('') ?? '');
  const lines = policy.PolicyDocument.Statement.flatMap(({ Action, Resource }) =>
    [Action].flat().flatMap((action) => [Resource].flat().map((arn) => `${action} ${nameOf(arn)}`)),
  );
  return [...new Set<string>(lines)].sort();
}

/** The ids of the construct's own warnings. */
export function warnings(stack: Stack): string[] {
  const found = Annotations.fromStack(stack).findWarning('*', Match.stringLikeRegexp('sqs-large-message:'));
  return found.map(({ entry }) => /sqs-large-message:(\w+)/.exec(String(entry.data))[1]).sort();
}

export function newPipe(stack: Stack, { queueArn }: { queueArn: string }, props = {}): CfnPipe {
  const roleArn = 'arn:aws:iam::111122223333:role/pipe';
  return new CfnPipe(stack, 'Pipe', { roleArn, source: queueArn, target: QUEUE_ARN, ...props });
}

/** When the bucket of the construct `Orders` expires payloads. */
export const expirationDays = (stack: Stack): number =>
  resources(stack, 'S3::Bucket').OrdersBucket.LifecycleConfiguration.Rules[0].ExpirationInDays;
