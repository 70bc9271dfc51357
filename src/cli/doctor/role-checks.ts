import { createHash } from 'node:crypto';
import { nameIn } from '../arn.js';
import { explain } from '../failure.js';
import { type Finding, fail, forEach, ok, orSkipped, skipped, warn } from './check.js';
import { NoSuchRoleError } from './container-role.js';
import type { Deployment } from './deployment.js';
import { NoFunctionError } from './mappings.js';
import { allows, coversAction, type Statement } from './role-policies.js';

const SAMPLE_KEY = '00000000-0000-4000-8000-000000000000';
const CONSUME = [
  'sqs:ReceiveMessage',
  'sqs:DeleteMessage',
  'sqs:ChangeMessageVisibility',
  'sqs:GetQueueAttributes',
];

interface Role {
  arn: string;
  name: string;
  statements: Statement[];
}

/** May the functions' roles, and the container's, do what a reader must? Only advice: other policies have a say too. */
export async function checkRolePermissions(deployment: Deployment): Promise<Finding[]> {
  const { containerRole } = deployment;
  const [ofFunctions, ofContainer] = await Promise.all([
    checkFunctionRoles(deployment),
    containerRole ? orSkipped(() => checkContainerRole(deployment, containerRole)) : [],
  ]);
  const isNew = ({ detail }: Finding): boolean => !ofFunctions.some((other) => other.detail === detail);
  return [...ofContainer.filter(isNew), ...ofFunctions];
}

/** Lambda itself refuses a mapping whose role may not read the queue, so that leaves the bucket. */
async function checkFunctionRoles(deployment: Deployment): Promise<Finding[]> {
  try {
    return await forEach(await deployment.mappings(), async ({ readFunction }) =>
      checkBucket(deployment, await readRole(deployment, (await readFunction()).Role ?? '')),
    );
  } catch (error) {
    if (!deployment.containerRole) return [skipped(`${explain(error)} For a container, pass --role.`)];
    return error instanceof NoFunctionError
      ? []
      : [skipped(`No function's role was read. ${explain(error)}`)];
  }
}

async function checkContainerRole(deployment: Deployment, find: () => Promise<string>): Promise<Finding[]> {
  const { account, queue, settings, bucket } = deployment;
  let role: Role;
  try {
    role = await readRole(deployment, await find());
  } catch (error) {
    if (!(error instanceof NoSuchRoleError)) throw error;
    const listing = account.awsCommand(['iam', 'list-roles', '--query', 'Roles[].Arn']);
    return [fail(`${error.message} Check --role and --profile.`, listing)];
  }
  const checkBucketKey = async (): Promise<Finding[]> => {
    // The check of the bucket says why it is not known.
    const name = (await bucket().catch(() => undefined))?.name;
    return name ? checkKey(deployment, role, await account.keyOf(name), `bucket ${name}`) : [];
  };
  const ofBucket = await Promise.all([() => checkBucket(deployment, role), checkBucketKey].map(orSkipped));
  return [
    ...ofBucket.flat(),
    checkQueue(deployment, role),
    ...checkKey(deployment, role, settings.kmsKey, `queue ${queue.name}`),
  ];
}

async function readRole({ statementsOf }: Deployment, arn: string): Promise<Role> {
  return { arn, name: nameIn(arn), statements: await statementsOf(arn) };
}

async function checkBucket(deployment: Deployment, role: Role): Promise<Finding> {
  const { senders, settings } = deployment;
  const { name } = await deployment.bucket();
  const bucketArn = `arn:${settings.arn.split(':')[1]}:s3:::${name}`;
  const objects = `${bucketArn}/${senders.keyPrefix ?? ''}`;
  const missing = [
    ...lacking(role, ['s3:GetObject', 's3:DeleteObject'], objects + SAMPLE_KEY),
    ...lacking(role, ['s3:ListBucket'], bucketArn),
  ];
  const limits = "Conditions, permissions boundaries, and the bucket's and key's policies were not read.";
  if (missing.length === 0)
    return ok(`Role ${role.name} allows reading, deleting and listing in ${name}. ${limits}`);
  const prefix =
    senders.keyPrefix === undefined ? ' If the senders have a keyPrefix, pass --key-prefix.' : '';
  return warn(
    `Role ${role.name} does not seem to allow ${missing.join(', ')} in ${name}. ${limits}${prefix}`,
    grant(deployment, role, `payloads-${name}`, { Action: missing, Resource: [bucketArn, `${objects}*`] }),
  );
}

function checkQueue(deployment: Deployment, role: Role): Finding {
  const { queue, settings } = deployment;
  const missing = lacking(role, CONSUME, settings.arn);
  const limits =
    role.arn.split(':')[4] === settings.arn.split(':')[4]
      ? "The queue's policy was not read."
      : "The role is of another account, so the queue's policy must admit it too. That was not read.";
  if (missing.length === 0) return ok(`Role ${role.name} allows consuming ${queue.name}. ${limits}`);
  return warn(
    `Role ${role.name} does not seem to allow ${missing.join(', ')} on ${queue.name}. ${limits}`,
    grant(deployment, role, `consume-${queue.name}`, { Action: missing, Resource: [settings.arn] }),
  );
}

/** An AWS managed key needs no permission, and has no finding. */
function checkKey(deployment: Deployment, role: Role, key: string | undefined, owner: string): Finding[] {
  if (!key || /(^|:)alias\/aws\//.test(key)) return [];
  const [, partition, , region, account] = (key.startsWith('arn:') ? key : deployment.settings.arn).split(
    ':',
  );
  const alias = /(?:^|:)(alias\/.+)$/.exec(key)?.[1];
  const arn = `arn:${partition}:kms:${region}:${account}:key/${alias ? '*' : nameIn(key)}`;
  // A policy names a key by its ARN, which an alias does not give. So any key that the role may use could be the one.
  const candidates = alias ? keysNamedBy(role) : [];
  const isAllowed = [arn, ...candidates].some((each) => allows(role.statements, 'kms:Decrypt', each));
  const subject = `kms:Decrypt on ${key}, the key of ${owner}. The key's policy and grants${alias ? ', and which key has that alias,' : ''} were not read.`;
  if (isAllowed) return [ok(`Role ${role.name} ${alias ? 'seems to allow' : 'allows'} ${subject}`)];
  const fix = grant(deployment, role, `decrypt-${owner.replace(' ', '-')}`, {
    Action: ['kms:Decrypt'],
    Resource: [arn],
    ...(alias && { Condition: { 'ForAnyValue:StringEquals': { 'kms:ResourceAliases': alias } } }),
  });
  return [warn(`Role ${role.name} does not seem to allow ${subject}`, fix)];
}

function keysNamedBy({ statements }: Role): string[] {
  return statements
    .filter((statement) => coversAction(statement, 'kms:Decrypt'))
    .flatMap(({ Resource }) => Resource ?? [])
    .filter((resource) => resource.includes(':key/'));
}

function lacking({ statements }: Role, actions: readonly string[], resource: string): string[] {
  return actions.filter((action) => !allows(statements, action, resource));
}

/** Each resource has a policy name of its own, as the command replaces a policy of the same name. */
function grant({ account }: Deployment, role: Role, policyName: string, statement: Statement): string {
  const policy = JSON.stringify({ Version: '2012-10-17', Statement: [{ Effect: 'Allow', ...statement }] });
  // The command replaces a policy of the same name, such as an earlier fix.
  const digest = createHash('sha256').update(policy).digest('hex').slice(0, 8);
  const names = ['--role-name', role.name, '--policy-name', `${policyName}-${digest}`];
  return account.awsCommand(['iam', 'put-role-policy', ...names, '--policy-document', policy]);
}
