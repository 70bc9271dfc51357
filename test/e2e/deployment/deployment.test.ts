import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { GetFunctionConfigurationCommand } from '@aws-sdk/client-lambda';
import { CreateBucketCommand, ListBucketsCommand, PutObjectCommand } from '@aws-sdk/client-s3';
import { afterAll, beforeAll, describe, expect, jest, test } from '@jest/globals';
import { table } from '../../../scripts/table.js';
import { callWithBoto, openAccount } from './account.js';
import { eventually } from './eventually.js';
import { startMiniStack } from './ministack.js';
import { LARGE_LINES, sendOrdersTo } from './orders.js';
import { PROBES } from './probes.js';
import { scheduleRemoval } from './removal.js';
import { buildTemplate, deploy, describePlan, uniqueName } from './stack.js';

const profile = globalThis.AWS_TEST_PROFILE;
const name = uniqueName();
const folder = mkdtempSync(join(tmpdir(), `${name}-`));
// Jest holds back what goes to the console.
const print = (text) => process.stdout.write(`\n${text}\n`);
let [ministack, account, remove, stack, answers] = [];

jest.setTimeout(1_800_000);

beforeAll(async () => {
  if (!profile) ministack = await startMiniStack(folder);
  account = await openAccount(profile ? { profile } : { endpoint: ministack.endpoint }, folder);
  const built = await buildTemplate(account, name, folder);
  const log = join(folder, 'removal.log');
  print(await describePlan(account, name, built));
  print(
    `All of it is removed at the end. After Ctrl-C that goes on in the background, and reports to ${log}.`,
  );
  remove = scheduleRemoval(name, account.variables, log);
  const deployed = await deploy(account, name, built);
  if (ministack) await expectOnlyLoopback(deployed, built.resources);
  stack = deployed;
  // The probes wait for visibility timeouts, so they run beside the orders.
  answers = Promise.allSettled(PROBES.map(({ observe }) => observe(stack)));
});
afterAll(async () => {
  try {
    await remove?.();
  } finally {
    await ministack?.stop();
    rmSync(folder, { recursive: true });
  }
});

/** Before any function runs: a client goes to AWS without an endpoint, and to the host of a queue's URL. */
async function expectOnlyLoopback({ lambda, ref }, resources) {
  for (const [id, { Type }] of Object.entries(resources)) {
    if (Type.endsWith('::Queue')) expect(new URL(ref(id)).origin).toBe(ministack.endpoint);
    if (!Type.endsWith('::Function')) continue;
    const { Environment } = await lambda.send(new GetFunctionConfigurationCommand({ FunctionName: ref(id) }));
    expect(Environment.Variables.AWS_ENDPOINT_URL).toBe(ministack.endpoint);
  }
}

async function bucketsOf(run) {
  const { Buckets = [] } = await account.s3.send(new ListBucketsCommand({ Prefix: run }));
  return Buckets.map(({ Name }) => Name).filter((bucket) => bucket.startsWith(run));
}

/** How many of each thing this run has in the account. */
async function counts() {
  const [buckets, { Stacks }, { logGroups }] = await Promise.all([
    bucketsOf(name),
    callWithBoto(account, 'cloudformation', 'describe_stacks'),
    callWithBoto(account, 'logs', 'describe_log_groups', { logGroupNamePrefix: `/aws/lambda/${name}` }),
  ]);
  const stacks = Stacks.filter(({ StackName }) => StackName === name);
  return { buckets: buckets.length, stacks: stacks.length, logGroups: logGroups.length };
}

test.each([
  ['DecoratorFunction', 'redrive'],
  ['MiddyFunction', 'redrive'],
  ['ProcessorFunction', 'function'],
])('%s saves good orders, and only the payload of a dead-lettered one stays', async (reader, by) => {
  expect(await sendOrdersTo(stack, reader)).toEqual({
    offloaded: ['large', 'order-0', 'poisoned-large'],
    saved: { small: 3, large: LARGE_LINES, 'order-0': LARGE_LINES },
    deadLettered: { 'poisoned-small': { by, isIntact: true }, 'poisoned-large': { by, isIntact: true } },
    leftInBucket: ['poisoned-large'],
  });
});

// An emulator settles nothing about AWS, so there the answers are only printed.
test(profile ? 'AWS behaves as the library assumes' : 'every probe gets an answer', async () => {
  const results = (await answers).map(({ status, value, reason }, index) => {
    const { fact, assumed } = PROBES[index];
    return { fact, assumed, observed: value ?? `no answer: ${reason}`, hasAnswer: status === 'fulfilled' };
  });
  const rows = results.map(({ fact, assumed, observed }) => [fact, assumed, observed]);
  print(table(['Fact', 'Assumed', profile ? 'On AWS' : 'On MiniStack'], rows));
  expect(
    results.filter(({ assumed, observed, hasAnswer }) =>
      profile ? !observed.startsWith(assumed) : !hasAnswer,
    ),
  ).toEqual([]);
});

describe('the removal', () => {
  test('leaves no stack, bucket or log group', async () => {
    const before = await counts();
    await remove();
    expect(before).toMatchObject({ buckets: 2, stacks: 1 });
    expect(before.logGroups).toBeGreaterThan(0);
    // S3 can list a bucket for a while after its deletion.
    if (profile) await eventually('the buckets to go', async () => (await bucketsOf(name)).length === 0);
    expect(await counts()).toEqual({ buckets: 0, stacks: 0, logGroups: 0 });
  });

  (profile ? test.skip : test)('goes on after Ctrl-C, even before there is a stack', async () => {
    const Bucket = uniqueName();
    const log = join(folder, 'interrupted.log');
    await account.s3.send(new CreateBucketCommand({ Bucket }));
    await account.s3.send(new PutObjectCommand({ Bucket, Key: 'artifact', Body: 'code' }));
    // A terminal sends the signal to the whole process group.
    const script = `
      import { scheduleRemoval } from './test/e2e/deployment/removal.ts';
      scheduleRemoval('${Bucket}', {}, ${JSON.stringify(log)});
      process.kill(-process.pid, 'SIGINT');`;
    const interrupted = spawn(process.execPath, ['--input-type=module', '--eval', script], {
      detached: true,
      stdio: 'ignore',
      env: { ...process.env, ...account.variables },
    });
    const [, signal] = await once(interrupted, 'close');
    const report = await eventually('the removal to report', async () => readFileSync(log, 'utf8').trim());
    const buckets = await bucketsOf(Bucket);
    expect({ signal, report, buckets }).toEqual({
      signal: 'SIGINT',
      report: `Removed ${Bucket}.`,
      buckets: [],
    });
  });
});
