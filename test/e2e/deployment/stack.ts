// Builds and deploys sam-template.yaml, with the probes' resources beside its own.
import { randomBytes } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { CreateBucketCommand } from '@aws-sdk/client-s3';
import { parse } from 'yaml';
import { run } from '../../../scripts/run.js';
import { table } from '../../../scripts/table.js';
import { type Account, callWithBoto } from './account.js';
import { buildProbeResources, type Resource } from './probe-resources.js';

/** The functions' timeout and the visibility timeout. With the template's, a poisoned order takes half an hour. */
const TIMEOUT_SECONDS = 10;
const MAX_RECEIVE_COUNT = 2;

export interface BuiltTemplate {
  path: string;
  resources: Record<string, Resource>;
}

export interface Stack extends Account {
  /** Also the name of the bucket that holds SAM's artifacts and what the probes record. */
  name: string;
  /** A resource's name, URL or ARN, as `Ref` gives it. */
  ref(logicalId: string): string;
}

interface ResourceList {
  StackResourceSummaries: { LogicalResourceId: string; PhysicalResourceId: string }[];
}

export function uniqueName(): string {
  return `slm-test-${randomBytes(4).toString('hex')}`;
}

/** Runs `sam build`, and adapts what it made, so that the released template needs no parameters for a test. */
export async function buildTemplate(account: Account, name: string, folder: string): Promise<BuiltTemplate> {
  const built = join(folder, 'build');
  await run('npm', ['run', 'sam:build', '--', '--build-dir', built], { env: account.variables });
  const template = parse(readFileSync(join(built, 'template.yaml'), 'utf8'));
  const { Globals, Resources } = template;
  // Left empty, it would send a function on MiniStack to AWS.
  if (account.endpoint) Globals.Function.Environment.Variables.AWS_ENDPOINT_URL = account.endpoint;
  Globals.Function.Timeout = TIMEOUT_SECONDS;
  Resources.OrdersQueue.Properties.VisibilityTimeout = TIMEOUT_SECONDS;
  Resources.OrdersQueue.Properties.RedrivePolicy.maxReceiveCount = MAX_RECEIVE_COUNT;
  Object.assign(Resources, await buildProbeResources(built, name, TIMEOUT_SECONDS));

  const path = join(built, 'template.json');
  writeFileSync(path, JSON.stringify(template));
  return { path, resources: Resources };
}

/** All that `deploy` creates, and where. */
export async function describePlan(account: Account, name: string, built: BuiltTemplate): Promise<string> {
  const { Arn } = await callWithBoto<{ Arn: string }>(account, 'sts', 'get_caller_identity');
  const rows = Object.entries(built.resources).map(([id, { Type, Properties }]) => [
    id,
    Type,
    String(Object.keys(Properties?.Events ?? {}).length || ''),
  ]);
  return [
    `As ${Arn}, in ${account.region} on ${account.endpoint ?? 'AWS'}, this creates the bucket ${name},`,
    `log groups under /aws/lambda/${name}-, and the stack ${name}:`,
    table(['Resource', 'Type', 'Event source mappings'], rows),
  ].join('\n');
}

export async function deploy(account: Account, name: string, built: BuiltTemplate): Promise<Stack> {
  // With --resolve-s3 SAM would use a bucket that other stacks share, and that could not be removed.
  await account.s3.send(new CreateBucketCommand({ Bucket: name }));
  const flags = [
    ...['--template-file', built.path, '--stack-name', name, '--s3-bucket', name],
    ...['--region', account.region, '--capabilities', 'CAPABILITY_IAM', '--no-confirm-changeset'],
    ...['--parameter-overrides', `WebhookSecret=whsec_${randomBytes(24).toString('hex')}`],
  ];
  await run('sam', ['deploy', ...flags], { env: account.variables });

  const { StackResourceSummaries: resources } = await callWithBoto<ResourceList>(
    account,
    'cloudformation',
    'list_stack_resources',
    { StackName: name },
  );
  const ref = (logicalId: string): string => {
    const resource = resources.find(({ LogicalResourceId }) => LogicalResourceId === logicalId);
    if (!resource) throw new Error(`The stack ${name} has no ${logicalId}.`);
    return resource.PhysicalResourceId;
  };
  return { ...account, name, ref };
}
