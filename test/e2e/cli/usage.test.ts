import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from '@jest/globals';
import { useAws } from '../../support/aws.js';
import { faults } from '../../support/fault-proxy.js';
import { messagesOf } from '../../support/messages.js';
import { useCommand } from './command.js';

const aws = useAws();
const { cli, folder } = useCommand();
const messages = messagesOf(aws);
const nameOf = ({ url }) => url.split('/').at(-1);

function expectOneLine({ status, stdout, stderr }, pattern) {
  expect({ status, stdout }).toEqual({ status: 2, stdout: '' });
  expect(stderr).toMatch(/^error: .*\n$/);
  expect(stderr).toMatch(pattern);
}

test.each([[[]], [['doctor']], [['peek']], [['redrive']], [['delete']], [['send']], [['invoke']], [['dev']]])(
  '%j --help has examples',
  async (args) => {
    const { status, stdout } = await cli([...args, '--help']);
    expect(status).toBe(0);
    expect(stdout).toContain(`Examples:\n  npx sqs-large-message ${args.join()}`);
    expect(stdout).toContain('--endpoint-url');
  },
);

test("--version prints the package's version", async () => {
  const { version } = JSON.parse(readFileSync('package.json', 'utf8'));
  expect(await cli(['--version'])).toMatchObject({ status: 0, stdout: `${version}\n`, stderr: '' });
});

test.each([
  [['peek'], /missing required argument 'queue'/],
  [['peek', 'q', '--limit', '0'], /whole number/],
  [['peek', 'q', '--grep', '('], /Invalid regular expression/],
  [['peek', 'q', '--payload'], /exactly one --id/],
  [['peek', 'no such'], /not the URL, ARN or name/],
  [['peek', 'q', '--payload-stores', 'payloads'], /must be store=bucket/],
  [['redrive', 'q', '--payload-stores', 's3=s3://b'], /without s3:/],
  [['redrive', 'q', '--id', ''], /must not be empty/],
  [['redrive', 'q', '--grep', ''], /must not be empty/],
  [['redrive', 'q', '--rate', 'fast'], /must be a number/],
  [['redrive', 'q', '--reason', '('], /Invalid regular expression/],
  [['redrive', 'q', '--replace', '-'], /exactly one --id/],
  [['redrive', 'q', '--replace', '-', '--id', 'a,b'], /exactly one --id/],
  [['redrive', 'q', '--replace', '-', '--id', 'a'], /Standard input is empty/],
  [['redrive', 'q', '--replace', 'absent.json', '--id', 'a'], /absent.json cannot be read/],
  [['redrive', 'q', '--replace', '', '--id', 'a'], /must not be empty/],
  [['redrive', 'q', '--bucket', 'payloads'], /need --replace/],
  [['peek', 'q', '--summary', '--save', 'events'], /cannot be used with/],
  [['delete', 'q', '--yes'], /Choose messages/],
  [['delete', 'q', '--all'], /no terminal to ask on/],
  [['delete', 'q', '--yes', '--all', '--id', 'a'], /cannot be used with/],
  [['delete', 'q', '--yes', '--id', ''], /must not be empty/],
  [['delete', 'q', '--yes', '--reason', ''], /must not be empty/],
  [['delete', 'q', '--yes', '--reason', 'timeout|'], /may choose every message/],
  [['delete', 'q', '--yes', '--grep', ' '], /may choose every message/],
  [['delete', 'q', '--yes', '--all', '--save', '--dry-run'], /--save has no value/],
  [['send', 'q', 'absent.json'], /absent.json cannot be read/],
  [['send', 'q', '.'], /is a folder/],
  [['doctor', 'q', '--bucket', 's3://b'], /without s3:/],
  [['doctor', 'q', '--bucket', 'arn:aws:s3:us-east-1:111122223333:accesspoint/a'], /a bucket's name/],
  [['send', 'q', '-', '--bucket', 's3://b'], /without s3:/],
  [['invoke', 'h.ts'], /Pass --body .* or --event/],
  [['invoke', 'h.ts', '--event', 'e', '--body', 'b'], /cannot be used with/],
  [['invoke', 'h.ts', '--event', 'a.json', 'b.json'], /--event takes one file/],
  [['invoke', 'h.ts', '--event', 'a.json', '--event', 'b.json'], /--event takes one file/],
  [['invoke', 'h.ts', '--event', 'e', '--attribute', 'a=b'], /cannot be used with/],
  [['invoke', 'h.ts', '--event', 'e', '--content-type', 'a/b'], /cannot be used with/],
  [['invoke', 'h.ts', '--body', '-', ...[...'abcdefghij'].map((name) => `--attribute=${name}=1`)], /nine/],
  [['invoke', 'h.ts', '--content-type', 'pdf'], /must be a media type/],
  [['invoke', 'h.ts', '--attribute', 'ExtendedPayloadSize=1'], /marks a pointer/],
  [['send', 'q', '-', '--attribute', 'kind='], /must be NAME=VALUE/],
  [['send', 'q', '-', '--attribute', 'AWS.kind=a'], /SQS takes no such name/],
  [['send', 'q', '-', '--attribute', 'a b=c'], /SQS takes no such name/],
  [['send', 'q', '-', '--attribute', 'a=1', '--attribute', 'a=2'], /given twice/],
  [['invoke', 'h.ts', '--body', 'absent.json'], /absent.json cannot be read/],
  [['invoke', 'h.ts', '--body', '-'], /Standard input is empty/],
  [['invoke', 'h.ts', '--timeout', '0'], /from 1 to 5400/],
  [['invoke', 'h.ts', '--memory', '1GB'], /from 128/],
  [['invoke', 'h.ts', '--env', 'NAME'], /NAME=value/],
  [['dev', 'absent.ts'], /absent.ts is not a file/],
  [['dev', '--port', '65536'], /from 0 to 65535/],
  [['dev', '--host', ''], /must not be empty/],
])('%j is refused in one line, before any request', async (args, pattern) => {
  expectOneLine(await cli(args), pattern);
  expect(aws.proxy.calls()).toEqual([]);
});

test.each([['doctor'], ['peek'], ['redrive'], ['send', '-']])(
  '%s names a missing queue or region',
  async (...[name, file]) => {
    const args = [name, 'absent', ...(name === 'send' ? [file] : [])];
    expectOneLine(await cli(args, { input: 'x' }), /The queue absent does not exist in us-east-1/);
    expectOneLine(await cli(args, { input: 'x', env: { AWS_REGION: undefined } }), /Pass --region/);
  },
);

test('missing credentials are one line', async () => {
  const env = { AWS_ACCESS_KEY_ID: undefined, AWS_SECRET_ACCESS_KEY: undefined };
  expectOneLine(await cli(['peek', 'q'], { env }), /no valid AWS credentials/);
});

test('a connection that breaks is one line', async () => {
  aws.proxy.on('*', async (call) => call.drop());
  expectOneLine(await cli(['peek', 'q']), /could not be reached/);
});

test.each(['GetQueueUrl', 'GetQueueAttributes', 'ReceiveMessage'])(
  'a denied %s names its permission',
  async (operation) => {
    const queue = await aws.queue();
    aws.proxy.on(operation, faults.error(403, 'AccessDenied'));
    expectOneLine(await cli(['peek', nameOf(queue)]), `Allow sqs:${operation} on ${nameOf(queue)}`);
  },
);

test('a queue is a URL, an ARN or a name', async () => {
  const queue = await aws.queue();
  await cli(['send', queue.url, '-'], { input: 'url' });
  await cli(['send', queue.arn, '-'], { input: 'arn', env: { AWS_REGION: undefined } });
  await cli(['send', nameOf(queue), '-'], {
    input: 'name',
    env: { AWS_REGION: undefined, AWS_DEFAULT_REGION: 'us-east-1' },
  });
  expect((await messages.bodies(queue)).sort()).toEqual(['arn', 'name', 'url']);
});

test("a bucket for payloads can be an access point's ARN", async () => {
  const queue = await aws.queue();
  const arn = 'arn:aws:s3:us-east-1:111122223333:accesspoint/payloads';
  expect((await cli(['send', queue.url, '-', '--bucket', arn], { input: 'x' })).status).toBe(0);
  expect((await cli(['peek', queue.url, '--payload-stores', `s3=${arn}`])).status).toBe(0);
});

test('--region, --profile and --endpoint-url win over the environment', async () => {
  mkdirSync(join(folder, '.aws'));
  writeFileSync(
    join(folder, '.aws/credentials'),
    '[oncall]\naws_access_key_id=oncall\naws_secret_access_key=dummy\n',
  );
  const flags = ['--region', 'eu-west-1', '--profile', 'oncall', '--endpoint-url', aws.endpoint];
  const env = { AWS_ENDPOINT_URL_SQS: `${aws.endpoint}/elsewhere` };
  await cli(['peek', 'absent', ...flags], { env });
  const [{ path, headers }] = aws.proxy.calls();
  expect(path).toBe('/');
  expect(headers.authorization).toMatch(/Credential=oncall\/\d+\/eu-west-1\//);
});

test('doctor skips what needs an optional peer, and names the package', async () => {
  const [{ checks }] = (await cli(['doctor', (await aws.queue()).url, '--json'])).json();
  const byId = Object.fromEntries(checks.map((check) => [check.id, check]));
  const missing = (name) => ({
    status: 'skipped',
    detail: expect.stringContaining(`npm install @aws-sdk/client-${name}`),
  });
  expect(byId).toMatchObject({ 'partial-failures': missing('lambda'), 'raw-delivery': missing('sns') });
});

test('only a terminal gets colour and a progress bar', async () => {
  const queue = await aws.queue();
  await messages.fill(queue, 3);
  const [piped, shown, plain] = [
    await cli(['peek', queue.url]),
    await cli(['peek', queue.url], { terminal: true }),
    await cli(['peek', queue.url], { terminal: true, env: { NO_COLOR: '1' } }),
  ];
  expect(piped.stdout + piped.stderr).not.toMatch(/[^\P{Cc}\n]|█/u);
  expect(shown.stdout).toContain('\x1b[1mMESSAGE ID');
  expect(shown.stdout).toMatch(/█ 100% {2}3 messages read/);
  expect(plain.stdout).not.toContain('\x1b[1m');
});
