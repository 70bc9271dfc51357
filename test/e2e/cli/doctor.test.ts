// Runs on moto, the only emulator with Lambda's and IAM's control planes.
import { execFileSync } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import {
  AttachRolePolicyCommand,
  CreatePolicyCommand,
  CreateRoleCommand,
  IAMClient,
  PutRolePolicyCommand,
} from '@aws-sdk/client-iam';
import { CreateEventSourceMappingCommand, CreateFunctionCommand, LambdaClient } from '@aws-sdk/client-lambda';
import {
  PutBucketEncryptionCommand,
  PutBucketLifecycleConfigurationCommand,
  PutBucketVersioningCommand,
} from '@aws-sdk/client-s3';
import { SubscribeCommand } from '@aws-sdk/client-sns';
import { DeleteQueueCommand } from '@aws-sdk/client-sqs';
import { describe, expect, test } from '@jest/globals';
import { useAws } from '../../support/aws.js';
import { clientConfig } from '../../support/emulators/emulator.js';
import { faults } from '../../support/fault-proxy.js';
import { useCommand } from './command.js';
import { keysOf, writeProfiles } from './profiles.js';

const aws = useAws();
const { cli, folder } = useCommand('TEST_COMMAND_WITH_PEERS');
const DAY = 86_400;
const EMPTY_ZIP = Buffer.from('504b0506'.padEnd(44, '0'), 'hex');
const config = clientConfig(`http://127.0.0.1:${process.env.TEST_EMULATOR_PORT}`);
const [iam, lambda] = [new IAMClient(config), new LambdaClient(config)];

const policy = (...Statement) => JSON.stringify({ Version: '2012-10-17', Statement });
const rule = (fields) => ({ ID: randomUUID(), Status: 'Enabled', Filter: { Prefix: '' }, ...fields });
const expiring = (Days, fields) => rule({ Expiration: { Days }, ...fields });
const TIDY = {
  AbortIncompleteMultipartUpload: { DaysAfterInitiation: 1 },
  NoncurrentVersionExpiration: { NoncurrentDays: 1 },
};
const filters = (...patterns) => ({
  FilterCriteria: { Filters: patterns.map((pattern) => ({ Pattern: JSON.stringify(pattern) })) },
});
const BY_TYPE = { body: { type: ['order'] } };
const BY_EVENT = { source: ['shop'], 'detail-type': ['OrderPlaced'] };
const BY_MARKER = { messageAttributes: { ExtendedPayloadSize: { stringValue: [{ exists: true }] } } };

async function addFunction(queue, { fn, mapping, deny }) {
  const name = `f-${randomUUID()}`;
  const trust = policy({
    Effect: 'Allow',
    Principal: { Service: 'lambda.amazonaws.com' },
    Action: 'sts:AssumeRole',
  });
  const { Role } = await iam.send(new CreateRoleCommand({ RoleName: name, AssumeRolePolicyDocument: trust }));
  const objects = { Effect: 'Allow', Action: 's3:*Object', Resource: `arn:aws:s3:::${aws.bucket}/*` };
  const denial = deny ? [{ Effect: 'Deny', Action: deny, Resource: '*' }] : [];
  await iam.send(
    new PutRolePolicyCommand({
      RoleName: name,
      PolicyName: 'own',
      PolicyDocument: policy(objects, ...denial),
    }),
  );
  const listing = policy({
    Effect: 'Allow',
    Action: ['s3:ListBucket'],
    Resource: [`arn:aws:s3:::${aws.bucket}`],
  });
  const { Policy } = await iam.send(new CreatePolicyCommand({ PolicyName: name, PolicyDocument: listing }));
  await iam.send(new AttachRolePolicyCommand({ RoleName: name, PolicyArn: Policy.Arn }));
  const code = { Runtime: 'nodejs22.x', Handler: 'index.handler', Code: { ZipFile: EMPTY_ZIP } };
  const Environment = { Variables: { PAYLOAD_BUCKET: aws.bucket, REPORT_BUCKET: 'reports' } };
  await lambda.send(
    new CreateFunctionCommand({
      FunctionName: name,
      Role: Role.Arn,
      ...code,
      Timeout: 30,
      MemorySize: 1024,
      Environment,
      ...fn,
    }),
  );
  const source = {
    FunctionName: name,
    EventSourceArn: queue.arn,
    FunctionResponseTypes: ['ReportBatchItemFailures'],
  };
  return lambda.send(new CreateEventSourceMappingCommand({ ...source, ...mapping }));
}

/** A deployment that is sound but for the changes. */
async function deploy({
  fifo,
  attributes,
  deadAttributes,
  receives = 5,
  rules = [expiring(18, TIDY)],
  subscription,
  ...changes
} = {}) {
  const { s3Client, snsClient } = aws.direct;
  const dead = await aws.queue({ fifo, MessageRetentionPeriod: 14 * DAY, ...deadAttributes });
  const redrive = receives && { RedrivePolicy: { deadLetterTargetArn: dead.arn, maxReceiveCount: receives } };
  const queue = await aws.queue({
    fifo,
    VisibilityTimeout: 180,
    MaximumMessageSize: 1_048_576,
    ...redrive,
    ...attributes,
  });
  const Bucket = aws.bucket;
  await s3Client.send(
    new PutBucketVersioningCommand({ Bucket, VersioningConfiguration: { Status: 'Enabled' } }),
  );
  if (rules.length > 0)
    await s3Client.send(
      new PutBucketLifecycleConfigurationCommand({ Bucket, LifecycleConfiguration: { Rules: rules } }),
    );
  const topic = await aws.topic({ fifo });
  await topic.subscribe();
  await snsClient.send(
    new SubscribeCommand({
      TopicArn: topic.arn,
      Protocol: 'sqs',
      Endpoint: queue.arn,
      Attributes: subscription,
    }),
  );
  return { ...queue, dead, mapping: await addFunction(queue, changes) };
}

async function doctor(queue, ...args) {
  const result = await cli(['doctor', queue.url, '--json', ...args]);
  const [{ checks }] = result.json();
  const notOk = checks.filter(({ status }) => status !== 'ok');
  return { ...result, checks, findings: Object.fromEntries(notOk.map(({ id, status }) => [id, status])) };
}

test('a sound deployment passes every check, and doctor only reads', async () => {
  const { status, checks, findings } = await doctor(await deploy(), '--strict');
  expect({ status, findings, count: checks.length }).toEqual({ status: 0, findings: {}, count: 14 });
  const writes = aws.proxy.calls().filter(({ operation }) => !/^(Get|List)/.test(operation));
  expect(writes).toEqual([]);
});

const PREFIXED = [expiring(18, { ...TIDY, Filter: { Prefix: 'in/' } })];
const UNCOVERED = { 'lifecycle-rule': 'warn', 'incomplete-uploads': 'warn', 'old-versions': 'warn' };
const admitting = (arn) =>
  policy({
    Effect: 'Allow',
    Principal: { Service: 'sns.amazonaws.com' },
    Action: 'sqs:SendMessage',
    Resource: '*',
    Condition: { ArnLike: { 'aws:SourceArn': arn } },
  });
const BODY_POLICY = { FilterPolicyScope: 'MessageBody', FilterPolicy: JSON.stringify(BY_TYPE.body) };

test.each([
  ['no ReportBatchItemFailures', { mapping: { FunctionResponseTypes: [] } }, { 'partial-failures': 'fail' }],
  ['a body filter', { mapping: filters(BY_TYPE) }, { 'body-filters': 'fail' }],
  [
    'a body filter under $or',
    { mapping: filters({ $or: [BY_TYPE, { messageId: ['a'] }] }) },
    { 'body-filters': 'fail' },
  ],
  ['a filter on kept fields', { mapping: filters(BY_TYPE), args: ['--keep-fields', 'id,type'] }, {}],
  [
    'a filter on attributes',
    { mapping: filters({ messageAttributes: { type: { stringValue: ['a'] } } }) },
    { 'body-filters': 'warn' },
  ],
  [
    'a filter on attributes that is meant to admit pointers',
    { mapping: filters(BY_TYPE, BY_MARKER) },
    { 'body-filters': 'warn' },
  ],
  ['a body filter beside one that admits everything', { mapping: filters(BY_TYPE, {}) }, {}],
  [
    'a filter on the absence of a field that is not kept',
    {
      mapping: filters({ body: { ...BY_TYPE.body, test: [{ exists: false }] } }),
      args: ['--keep-fields', 'type'],
    },
    { 'body-filters': 'fail' },
  ],
  ["a filter on an event's envelope", { mapping: filters({ body: BY_EVENT }) }, {}],
  [
    "a filter on kept fields of an event's detail",
    { mapping: filters({ body: { ...BY_EVENT, detail: BY_TYPE.body } }), args: ['--keep-fields', 'type'] },
    {},
  ],
  [
    "a filter on other fields of an event's detail",
    { mapping: filters({ body: { detail: BY_TYPE.body } }), args: ['--keep-fields', 'id,detail'] },
    { 'body-filters': 'fail' },
  ],
  [
    "a filter on an event's detail, beside one for a marker that no event has",
    { mapping: filters({ body: { detail: BY_TYPE.body } }, BY_MARKER) },
    { 'body-filters': 'fail' },
  ],
  [
    'a filter on an SNS envelope',
    {
      mapping: filters(
        { body: { Type: ['Notification'], Subject: ['a'] } },
        { body: { MessageAttributes: { type: { Value: ['a'] } } } },
      ),
    },
    {},
  ],
  [
    'a filter on the text in an SNS envelope',
    {
      mapping: filters({ body: { TopicArn: ['a'], Message: BY_TYPE.body } }),
      args: ['--keep-fields', 'type'],
    },
    { 'body-filters': 'fail' },
  ],
  [
    'a filter on a field that an envelope or a payload may have',
    { mapping: filters({ body: { source: ['shop'] } }) },
    { 'body-filters': 'warn' },
  ],
  [
    "a filter policy on an event's envelope",
    { subscription: { ...BODY_POLICY, FilterPolicy: JSON.stringify(BY_EVENT) } },
    {},
  ],
  ['a timeout beyond the visibility', { fn: { Timeout: 181 } }, { 'visibility-timeout': 'fail' }],
  [
    'a window that uses up the visibility',
    { mapping: { MaximumBatchingWindowInSeconds: 160 } },
    { 'visibility-timeout': 'fail' },
  ],
  ['less than six timeouts', { fn: { Timeout: 31 } }, { 'visibility-timeout': 'warn' }],
  ['128 MB', { fn: { MemorySize: 128 } }, { 'function-memory': 'warn' }],
  ['no dead-letter queue', { receives: 0 }, { 'dead-letter-queue': 'warn', 'max-receive-count': 'skipped' }],
  [
    'a dead-letter queue that forgets first',
    { deadAttributes: { MessageRetentionPeriod: DAY } },
    { 'dead-letter-queue': 'warn' },
  ],
  ['one receive', { receives: 1 }, { 'max-receive-count': 'warn' }],
  [
    'more receives than fit the retention',
    { receives: 1000, attributes: { MessageRetentionPeriod: DAY } },
    { 'max-receive-count': 'fail' },
  ],
  ['a limit of 256 KiB', { attributes: { MaximumMessageSize: 262_144 } }, { 'size-limit': 'warn' }],
  [
    'the AWS managed key behind a topic',
    { attributes: { KmsMasterKeyId: 'alias/aws/sqs' } },
    { 'queue-key': 'warn' },
  ],
  ['another key behind a topic', { attributes: { KmsMasterKeyId: 'alias/orders' } }, {}],
  ['no lifecycle rule', { rules: [] }, { ...UNCOVERED, 'lifecycle-duration': 'skipped' }],
  [
    'a disabled rule',
    { rules: [expiring(1, { ...TIDY, Status: 'Disabled' })] },
    { ...UNCOVERED, 'lifecycle-duration': 'skipped' },
  ],
  ['a rule for a prefix', { rules: PREFIXED }, UNCOVERED],
  ["a rule for the senders' prefix", { rules: PREFIXED, args: ['--key-prefix', 'in/eu/'] }, {}],
  [
    'a rule shorter than the dead-letter queue',
    { rules: [expiring(7, TIDY)] },
    { 'lifecycle-duration': 'fail' },
  ],
  [
    'a rule shorter than two standard retentions',
    { rules: [expiring(15, TIDY)] },
    { 'lifecycle-duration': 'warn' },
  ],
  [
    'a rule shorter than two FIFO retentions',
    { fifo: true, rules: [expiring(15, TIDY)] },
    { 'lifecycle-duration': 'fail' },
  ],
  [
    'a short rule that may apply',
    { rules: [expiring(18, TIDY), expiring(1, { Filter: { Prefix: 'tmp/' } })] },
    { 'lifecycle-duration': 'warn' },
  ],
  [
    'early archiving',
    { rules: [expiring(18, { ...TIDY, Transitions: [{ Days: 2, StorageClass: 'GLACIER' }] })] },
    { 'lifecycle-duration': 'fail' },
  ],
  [
    'a rule that only expires',
    { rules: [expiring(18)] },
    { 'incomplete-uploads': 'warn', 'old-versions': 'warn' },
  ],
  ['raw fan-out', { subscription: { RawMessageDelivery: 'true' } }, { 'raw-delivery': 'warn' }],
  ['a filter policy on the body', { subscription: BODY_POLICY }, { 'topic-filters': 'fail' }],
  [
    'a policy that admits any topic of another account',
    { attributes: { Policy: admitting('arn:aws:sns:us-east-1:111111111111:*') } },
    { 'raw-delivery': 'skipped', 'topic-filters': 'skipped' },
  ],
  ['a role that may not delete', { deny: 's3:Delete*' }, { 'role-permissions': 'warn' }],
  ['a bucket that only the role names', { fn: { Environment: undefined } }, {}],
])('with %s', async (_, { args = [], ...changes }, expected) => {
  const { status, checks, findings } = await doctor(await deploy(changes), ...args);
  expect(findings).toEqual(expected);
  expect(status).toBe(Object.values(expected).includes('fail') ? 1 : 0);
  for (const { status, fix } of checks)
    expect(typeof fix === 'string').toBe(status === 'warn' || status === 'fail');
});

/** moto does not keep a function's DurableConfig, so the proxy adds it to the answer. */
function makeDurable(ExecutionTimeout) {
  const addConfig = async (call) => {
    const answer = await call.forward();
    const configuration = { ...JSON.parse(answer.body), DurableConfig: { ExecutionTimeout } };
    call.reply({ ...answer, body: JSON.stringify(configuration) });
  };
  aws.proxy.on('*', addConfig, { when: ({ path }) => path.endsWith('/configuration') });
}

test.each([
  [600, 'fail', 'an execution timeout of 600 s', /VisibilityTimeout=3600$/],
  [180, 'warn', 'an execution timeout of 180 s', /VisibilityTimeout=1080$/],
  [86_400, 'fail', 'an execution timeout of 86400 s', /VisibilityTimeout=32400$/],
  [10, 'ok', 'a timeout of 30 s', /^null$/],
])('a durable execution of %i s under 180 s of visibility gives %s', async (seconds, status, limit, fix) => {
  const queue = await deploy();
  makeDurable(seconds);
  const found = (await doctor(queue)).checks.find(({ id }) => id === 'visibility-timeout');
  expect(found).toMatchObject({ status, detail: expect.stringContaining(limit) });
  expect(found.detail).not.toContain('newer');
  expect(String(found.fix)).toMatch(fix);
});

test.each([
  ['nothing', undefined, 'ok'],
  ['EventBridge', 'events.amazonaws.com', 'warn'],
  ['a topic of another account', 'sns.amazonaws.com', 'warn'],
])('the AWS managed key is judged by a queue policy that admits %s', async (_name, Service, status) => {
  const Policy = policy({
    Effect: 'Allow',
    Principal: { Service },
    Action: 'sqs:SendMessage',
    Resource: '*',
  });
  const KmsMasterKeyId = 'arn:aws:kms:us-east-1:123456789012:alias/aws/sqs';
  const { checks } = await doctor(await aws.queue({ KmsMasterKeyId, ...(Service && { Policy }) }));
  expect(checks.filter(({ id }) => id === 'queue-key')).toMatchObject([
    { status, detail: expect.stringContaining(Service ?? 'no service') },
  ]);
});

test('says what a filter needs kept, and that it cannot see the senders', async () => {
  const queue = await deploy({ mapping: filters(BY_TYPE), subscription: BODY_POLICY });
  const detailsWith = async (...args) =>
    Object.fromEntries((await doctor(queue, ...args)).checks.map(({ id, detail }) => [id, detail]));
  const unsaid = await detailsWith();
  expect(unsaid['body-filters']).toMatch(/lacks "type"\. doctor cannot see .* --keep-fields/);
  expect(unsaid['body-filters']).not.toContain('attribute');
  expect(unsaid['topic-filters']).toMatch(/lacks "type"\..* message attributes/);
  const proviso = expect.stringContaining('provided that every sender has type in keepFields');
  expect(await detailsWith('--keep-fields', 'id,type')).toMatchObject({
    'body-filters': proviso,
    'topic-filters': proviso,
  });
});

test('names what pointers lack for a body filter that stands beside one for the marker', async () => {
  const queue = await deploy({ mapping: filters(BY_TYPE, BY_MARKER) });
  const findingWith = async (...args) =>
    (await doctor(queue, ...args)).checks.find(({ id }) => id === 'body-filters');
  expect(await findingWith()).toMatchObject({
    status: 'warn',
    detail: expect.stringMatching(/filters on messageAttributes.*lacks "type"/),
  });
  expect((await findingWith('--keep-fields', 'type')).detail).not.toContain('lacks');
});

test('the fix for a short rule outlasts a chain of dead-letter queues, and a redrive', async () => {
  const longest = { fifo: true, MessageRetentionPeriod: 14 * DAY };
  const RedrivePolicy = { deadLetterTargetArn: (await aws.queue(longest)).arn, maxReceiveCount: 9 };
  const { checks } = await doctor(await deploy({ fifo: true, deadAttributes: { RedrivePolicy } }));
  expect(checks.find(({ id }) => id === 'lifecycle-duration')).toMatchObject({
    status: 'fail',
    detail: expect.stringContaining('32 days'),
    fix: 'ExpirationInDays: 65',
  });
});

test.each([
  ['no rule', { rules: [] }, 'lifecycle-rule', { fix: expect.stringContaining('ExpirationInDays: 37 ') }],
  [
    'no rule behind the longest queues',
    { rules: [], attributes: { MessageRetentionPeriod: 14 * DAY } },
    'lifecycle-rule',
    { fix: expect.stringContaining('ExpirationInDays: 57 ') },
  ],
  ['a short rule', { rules: [expiring(3)] }, 'lifecycle-duration', { fix: 'ExpirationInDays: 37' }],
  [
    'a rule that leaves no time for a redrive',
    { rules: [expiring(23)] },
    'lifecycle-duration',
    { status: 'ok', detail: expect.stringContaining('it would need 37 days') },
  ],
])('advises the days that the construct would give, for %s', async (_name, changes, check, expected) => {
  const { checks } = await doctor(await deploy(changes));
  expect(checks.find(({ id }) => id === check)).toMatchObject(expected);
});

test('finds a dead-letter queue or a bucket that does not exist', async () => {
  const queue = await deploy();
  await aws.direct.sqsClient.send(new DeleteQueueCommand({ QueueUrl: queue.dead.url }));
  const { findings } = await doctor(queue, '--bucket', 'absent');
  expect(findings).toMatchObject({
    'dead-letter-queue': 'fail',
    'lifecycle-rule': 'fail',
    'old-versions': 'skipped',
  });
});

test('checks every mapping, puts the worst first, and prints the fix in a table', async () => {
  const queue = await deploy();
  const { UUID } = await addFunction(queue, { mapping: { FunctionResponseTypes: [] } });
  const { checks } = await doctor(queue);
  expect(checks.filter(({ id }) => id === 'partial-failures').map(({ status }) => status)).toEqual([
    'fail',
    'ok',
  ]);
  const { stdout } = await cli(['doctor', queue.url]);
  expect(stdout).toMatch(/^fail {5}partial-failures {4}The mapping/);
  expect(stdout).toContain(
    `Fix: aws lambda update-event-source-mapping --uuid ${UUID} --function-response-types ReportBatchItemFailures\n`,
  );
});

test('--strict fails on a warning', async () => {
  expect((await doctor(await deploy({ receives: 1 }), '--strict')).status).toBe(1);
});

test('does not choose between two buckets', async () => {
  const fn = { Environment: { Variables: { IN_BUCKET: 'one', OUT_BUCKET: 'two' } } };
  const { checks } = await doctor(await deploy({ fn }));
  expect(checks.find(({ id }) => id === 'lifecycle-rule')).toMatchObject({
    status: 'skipped',
    detail: expect.stringMatching(/one or two. Pass --bucket/),
  });
});

test('a queue without a function is not called sound', async () => {
  const { findings } = await doctor((await deploy()).dead);
  expect(findings).toMatchObject({ 'partial-failures': 'skipped', 'lifecycle-rule': 'skipped' });
  expect(findings).not.toHaveProperty('dead-letter-queue');
});

test('a check that is denied is skipped, and names the permission', async () => {
  const queue = await deploy();
  aws.proxy.on('*', faults.error(403, 'AccessDenied'), { when: ({ input }) => !input });
  const { checks } = await doctor(queue, '--bucket', aws.bucket);
  const ran = checks.filter(({ status }) => status !== 'skipped').map(({ id }) => id);
  expect(ran).toEqual(['dead-letter-queue', 'max-receive-count', 'size-limit']);
  const details = checks.map(({ detail }) => detail).join('\n');
  for (const action of [
    'lambda:ListEventSourceMappings',
    's3:GetLifecycleConfiguration',
    's3:GetBucketVersioning',
    'sns:ListSubscriptions',
  ]) {
    expect(details).toContain(`Allow ${action} on`);
  }
});

test('runs a credential_process once for all five services', async () => {
  const queue = await deploy();
  const { processRuns } = writeProfiles(folder);
  const { findings } = await doctor(queue, '--profile', 'process');
  expect({ findings, runs: processRuns(), keys: keysOf(aws.proxy.calls()) }).toEqual({
    findings: {},
    runs: 1,
    keys: ['process-1'],
  });
});

/** The arguments that the AWS CLI would get from a shell. */
const wordsOf = (fix) =>
  execFileSync('sh', ['-c', `aws() { printf '%s\\n' "$@"; }; ${fix}`], { encoding: 'utf8' })
    .trimEnd()
    .split('\n');
const commandsIn = (checks) => checks.map(({ fix }) => fix).filter((fix) => fix?.startsWith('aws '));

test('every fix that is a command keeps the options that say where AWS is', async () => {
  const queue = await deploy({
    mapping: { FunctionResponseTypes: [], ...filters(BY_TYPE) },
    fn: { Timeout: 181, MemorySize: 128 },
    attributes: { MaximumMessageSize: 262_144 },
    subscription: BODY_POLICY,
  });
  await aws.direct.sqsClient.send(new DeleteQueueCommand({ QueueUrl: queue.dead.url }));
  const profile = "ana's $HOME";
  const keys = join(folder, 'keys');
  writeFileSync(keys, `[${profile}]\naws_access_key_id=ana\naws_secret_access_key=dummy\n`);
  const flags = ['--profile', profile, '--region', 'us-east-1', '--endpoint-url', aws.endpoint];
  const env = { AWS_SHARED_CREDENTIALS_FILE: keys };
  const [{ checks }] = (
    await cli(['doctor', queue.url, '--json', '--bucket', 'absent', ...flags], { env })
  ).json();
  expect(commandsIn(checks)).toHaveLength(9);
  for (const fix of commandsIn(checks)) expect(wordsOf(fix).slice(-6)).toEqual(flags);
  expect(checks.find(({ id }) => id === 'body-filters').fix).toContain("--filter-criteria '{}' --profile");
});

test.each([
  ['another --region', ['--region', 'eu-west-1'], {}],
  ['another AWS_REGION', [], { AWS_REGION: 'eu-west-1' }],
])("a fix names the region of the queue's ARN, in spite of %s", async (_, flags, env) => {
  const queue = await aws.queue({ MaximumMessageSize: 262_144 });
  const [{ checks }] = (await cli(['doctor', queue.arn, '--json', ...flags], { env })).json();
  expect(commandsIn(checks)).toEqual([expect.stringMatching(/=1048576 --region us-east-1$/)]);
});

describe('--role', () => {
  const KEY = 'arn:aws:kms:us-east-1:123456789012:key/1234abcd-12ab-34cd-56ef-1234567890ab';
  const allow = (Action, Resource) => ({ Effect: 'Allow', Action, Resource });
  const reading = () => allow('s3:*', [`arn:aws:s3:::${aws.bucket}`, `arn:aws:s3:::${aws.bucket}/*`]);
  const ofRoles = ({ checks }) => checks.filter(({ id }) => id === 'role-permissions');
  const statusesOf = (result) => ofRoles(result).map(({ status }) => status);

  async function addRole(...statements) {
    const RoleName = `task-${randomUUID()}`;
    const trust = {
      Effect: 'Allow',
      Principal: { Service: 'ecs-tasks.amazonaws.com' },
      Action: 'sts:AssumeRole',
    };
    const role = { RoleName, Path: '/shop/tasks/', AssumeRolePolicyDocument: policy(trust) };
    const { Role } = await iam.send(new CreateRoleCommand(role));
    await iam.send(
      new PutRolePolicyCommand({ RoleName, PolicyName: 'own', PolicyDocument: policy(...statements) }),
    );
    return Role;
  }

  test.each([
    ['an ARN with a path', ({ Arn }) => Arn],
    ["a session's ARN", ({ RoleName }) => `arn:aws:sts::123456789012:assumed-role/${RoleName}/task-1`],
    ['a name', ({ RoleName }) => RoleName],
  ])('takes %s, finds the bucket in the role, and misses no function', async (_, referenceTo) => {
    const queue = await aws.queue();
    const role = await addRole(reading(), allow('sqs:*', queue.arn));
    const result = await doctor(queue, '--role', referenceTo(role));
    expect(statusesOf(result)).toEqual(['ok', 'ok']);
    expect(result.checks.find(({ id }) => id === 'lifecycle-rule').detail).toContain(
      `found in role ${role.RoleName}`,
    );
    expect(result.stdout).not.toContain('No Lambda function');
    expect(result.findings).toMatchObject({ 'partial-failures': 'skipped' });
  });

  test.each([KEY, KEY.split('/')[1], 'alias/orders'])(
    'names what is missing on the queue, the bucket and the key %s, and its fixes mend that',
    async (key) => {
      const queue = await aws.queue({ KmsMasterKeyId: key });
      const Rules = [
        { ApplyServerSideEncryptionByDefault: { SSEAlgorithm: 'aws:kms', KMSMasterKeyID: `${KEY}0` } },
      ];
      const encryption = { Bucket: aws.bucket, ServerSideEncryptionConfiguration: { Rules } };
      await aws.direct.s3Client.send(new PutBucketEncryptionCommand(encryption));
      const { Arn } = await addRole(
        allow('s3:GetObject', `arn:aws:s3:::${aws.bucket}/*`),
        allow(['sqs:ReceiveMessage', 'sqs:DeleteMessage'], queue.arn),
      );
      const found = ofRoles(await doctor(queue, '--role', Arn));
      expect(found).toMatchObject(
        [
          `s3:DeleteObject, s3:ListBucket in ${aws.bucket}`,
          `kms:Decrypt on ${KEY}0, the key of bucket`,
          'sqs:ChangeMessageVisibility, sqs:GetQueueAttributes on',
          `kms:Decrypt on ${key}, the key of queue`,
        ].map((lack) => ({ status: 'warn', detail: expect.stringContaining(`seem to allow ${lack}`) })),
      );
      for (const { fix } of found) {
        const [, , , RoleName, , PolicyName, , PolicyDocument] = wordsOf(fix);
        await iam.send(new PutRolePolicyCommand({ RoleName, PolicyName, PolicyDocument }));
      }
      expect(statusesOf(await doctor(queue, '--role', Arn))).toEqual(['ok', 'ok', 'ok', 'ok']);
    },
  );

  test('checks the queue though the bucket is not known, and asks nothing for an AWS managed key', async () => {
    const queue = await aws.queue({ KmsMasterKeyId: 'alias/aws/sqs' });
    const { Arn } = await addRole(allow('sqs:*', '*'));
    expect(ofRoles(await doctor(queue, '--role', Arn))).toMatchObject([
      { status: 'skipped', detail: expect.stringContaining('Pass --bucket') },
      { status: 'ok', detail: expect.stringContaining('allows consuming') },
    ]);
  });

  test("beside a function, checks both roles against the function's bucket", async () => {
    const queue = await deploy();
    const { Arn, RoleName } = await addRole(allow('s3:*', 'arn:aws:s3:::other/*'), allow('sqs:*', '*'));
    const result = await doctor(queue, '--role', Arn);
    expect(result.findings).toEqual({ 'role-permissions': 'warn' });
    expect(ofRoles(result).map(({ detail }) => detail)).toEqual([
      expect.stringMatching(`^Role ${RoleName} does not .* in ${aws.bucket}`),
      expect.stringMatching(`^Role ${RoleName} allows consuming`),
      expect.stringMatching(/^Role f-.* allows reading/),
    ]);
  });

  test('a fix for a second prefix does not replace that for the first', async () => {
    const [{ Arn }, queue] = [await addRole(allow('sqs:*', '*')), await aws.queue()];
    const check = (prefix) => doctor(queue, '--role', Arn, '--bucket', aws.bucket, '--key-prefix', prefix);
    for (const prefix of ['a/', 'b/']) {
      const [, , , RoleName, , PolicyName, , PolicyDocument] = wordsOf(ofRoles(await check(prefix))[0].fix);
      await iam.send(new PutRolePolicyCommand({ RoleName, PolicyName, PolicyDocument }));
    }
    expect(statusesOf(await check('a/'))).toEqual(['ok', 'ok']);
  });

  test("does not take a role of the same name for another account's", async () => {
    const { Arn } = await addRole(reading(), allow('sqs:*', '*'));
    const result = await doctor(await aws.queue(), '--role', Arn.replace('123456789012', '111111111111'));
    expect(ofRoles(result)).toMatchObject([
      { status: 'skipped', detail: expect.stringMatching(/account 111111111111.*--profile/) },
    ]);
  });

  test('fails for a role that does not exist', async () => {
    const result = await doctor(await aws.queue(), '--role', 'arn:aws:iam::123456789012:role/absent');
    expect(result.status).toBe(1);
    expect(ofRoles(result)).toMatchObject([
      { status: 'fail', detail: expect.stringContaining('no role absent') },
    ]);
  });

  test.each(['arn:aws:iam::123456789012:user/ana', 'arn:aws:iam::123456789012:role/', 'a role'])(
    'refuses %s before any request',
    async (role) => {
      const { status, stderr } = await cli(['doctor', 'orders', '--role', role]);
      expect({ status, calls: aws.proxy.calls() }).toEqual({ status: 2, calls: [] });
      expect(stderr).toContain('is not the ARN or name of a role');
    },
  );

  test('is suggested for a queue without a function', async () => {
    expect(ofRoles(await doctor(await aws.queue()))).toMatchObject([
      { status: 'skipped', detail: expect.stringContaining('pass --role') },
    ]);
  });
});
