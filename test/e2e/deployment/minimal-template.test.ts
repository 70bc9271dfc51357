// Takes examples/sam from the installed package, as docs/deploying.md says to, and deploys it. It is always on MiniStack.
import { cpSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { CreateBucketCommand } from '@aws-sdk/client-s3';
import { afterAll, beforeAll, expect, jest, test } from '@jest/globals';
import { SqsProducer } from 'sqs-large-message/sqs';
import { parse } from 'yaml';
import { run } from '../../../scripts/run.js';
import { packedPackage } from '../../support/packed-package.js';
import { callWithBoto, openAccount } from './account.js';
import { keysIn } from './contents.js';
import { eventually } from './eventually.js';
import { startMiniStack } from './ministack.js';
import { uniqueName } from './stack.js';

const name = uniqueName();
const folder = mkdtempSync(join(tmpdir(), `${name}-`));
let [ministack, account] = [];

/** The project's own esbuild is on the path, as under npx. */
function sam(...args) {
  const PATH = join(folder, 'node_modules/.bin') + delimiter + account.variables.PATH;
  return run('sam', args, { cwd: join(folder, 'sam'), env: { ...account.variables, PATH } });
}

jest.setTimeout(1_800_000);

beforeAll(async () => {
  ministack = await startMiniStack(folder);
  account = await openAccount({ endpoint: ministack.endpoint }, folder);
  writeFileSync(join(folder, 'package.json'), '{}');
  await run('npm', ['install', '--no-audit', '--no-fund', packedPackage(), 'esbuild'], { cwd: folder });
  cpSync(join(folder, 'node_modules/sqs-large-message/examples/sam'), join(folder, 'sam'), {
    recursive: true,
  });
});
afterAll(async () => {
  await ministack?.stop();
  rmSync(folder, { recursive: true });
});

test('the minimal template passes sam validate --lint, which runs cfn-lint', async () => {
  expect(await sam('validate', '--lint')).toContain('is a valid SAM Template');
});

test('its function reads a large message, and deletes the payload', async () => {
  await sam('build');
  const built = join(folder, 'sam/.aws-sam/build');
  const template = parse(readFileSync(join(built, 'template.yaml'), 'utf8'));
  // Left empty, it would send the function to AWS.
  template.Resources.Reader.Properties.Environment.Variables.AWS_ENDPOINT_URL = ministack.endpoint;
  writeFileSync(join(built, 'template.json'), JSON.stringify(template));
  await account.s3.send(new CreateBucketCommand({ Bucket: name }));
  await sam(
    ...['deploy', '--template-file', join(built, 'template.json'), '--stack-name', name, '--s3-bucket', name],
    ...['--region', account.region, '--capabilities', 'CAPABILITY_IAM', '--no-confirm-changeset'],
  );
  const { Stacks } = await callWithBoto(account, 'cloudformation', 'describe_stacks', { StackName: name });
  const outputs = Object.fromEntries(Stacks[0].Outputs.map((each) => [each.OutputKey, each.OutputValue]));
  expect(new URL(outputs.QueueUrl).origin).toBe(ministack.endpoint);

  const producer = new SqsProducer({
    queueUrl: outputs.QueueUrl,
    bucket: outputs.PayloadBucket,
    sqsClient: account.sqs,
    s3Client: account.s3,
  });
  const { payload } = await producer.send({ body: 'x'.repeat(2_000_000) });
  expect(payload).toMatchObject({ bucket: outputs.PayloadBucket });
  await eventually('the payload to go', async () => (await keysIn(account, payload.bucket)).length === 0);
  const logged = await eventually('the function to log', async () => {
    const { logGroups } = await callWithBoto(account, 'logs', 'describe_log_groups');
    const logGroupName = logGroups[0]?.logGroupName;
    if (!logGroupName) return false;
    const { events } = await callWithBoto(account, 'logs', 'filter_log_events', { logGroupName });
    return events.map(({ message }) => message).find((message) => message.includes('characters'));
  });
  expect(logged).toContain('has 2000000 characters');
});
