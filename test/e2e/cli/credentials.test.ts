import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from '@jest/globals';
import { useAws } from '../../support/aws.js';
import { faults } from '../../support/fault-proxy.js';
import { messagesOf } from '../../support/messages.js';
import { MIB, until } from '../../support/records.js';
import { useCommand } from './command.js';
import { keysOf, MFA_DEVICE, writeProfiles } from './profiles.js';

const aws = useAws();
const { cli, folder } = useCommand();
const messages = messagesOf(aws);
const NO_KEYS = { AWS_ACCESS_KEY_ID: undefined, AWS_SECRET_ACCESS_KEY: undefined };

const requests = () => aws.proxy.calls().filter(({ operation }) => operation !== 'AssumeRole');
const codesSent = () =>
  aws.proxy.calls('AssumeRole').map(({ body }) => new URLSearchParams(`${body}`).get('TokenCode'));

/** Lets the proxy play STS. Each session's key names the code that opened it. */
function serveSts(lifeMs = () => 3_600_000) {
  aws.proxy.on('AssumeRole', async (call) => {
    const code = codesSent().at(-1);
    const reply = (status, body) => call.reply({ status, headers: { 'content-type': 'text/xml' }, body });
    if (code === '000000') {
      const error = '<Code>AccessDenied</Code><Message>MultiFactorAuthentication failed</Message>';
      return reply(403, `<ErrorResponse><Error>${error}</Error></ErrorResponse>`);
    }
    const expiry = new Date(Date.now() + lifeMs()).toISOString();
    const session = `<AccessKeyId>session-${code}</AccessKeyId><SecretAccessKey>dummy</SecretAccessKey><SessionToken>dummy</SessionToken><Expiration>${expiry}</Expiration>`;
    const result = `<AssumeRoleResult><Credentials>${session}</Credentials></AssumeRoleResult>`;
    reply(200, `<AssumeRoleResponse>${result}</AssumeRoleResponse>`);
  });
}

/** Gives a function that types a line once the terminal shows a text. */
function typistAt(child) {
  let shown = '';
  child.stdout.on('data', (chunk) => {
    shown += chunk;
  });
  return async (prompt, line) => {
    await until(() => shown.includes(prompt));
    child.stdin.write(line);
  };
}

const COMMANDS = {
  delete: (queue) => ['delete', queue.url, '--all', '--yes'],
  'redrive --replace': (queue, target, id) => [
    'redrive',
    queue.url,
    '--to',
    target.url,
    '--id',
    id,
    '--replace',
    join(folder, 'large'),
  ],
  doctor: (queue) => ['doctor', queue.url, '--bucket', aws.bucket],
  peek: (queue) => ['peek', queue.url],
  redrive: (queue, target) => ['redrive', queue.url, '--to', target.url],
  send: (queue) => ['send', queue.url, 'large', '--bucket', aws.bucket],
};

test.each(Object.keys(COMMANDS))('%s runs a credential_process once, for SQS and S3', async (name) => {
  const [queue, target] = [await aws.queue(), await aws.queue()];
  const id = await messages.sendLarge(queue, 'payload');
  writeFileSync(join(folder, 'large'), 'x'.repeat(2 * MIB));
  const { processRuns } = writeProfiles(folder);
  const { status } = await cli([...COMMANDS[name](queue, target, id), '--profile', 'process']);
  expect({ status, runs: processRuns(), keys: keysOf(requests()) }).toEqual({
    status: 0,
    runs: 1,
    keys: ['process-1'],
  });
  expect(requests().some(({ path }) => path.includes(aws.bucket))).toBe(true);
});

test('a profile that gives no credentials is named', async () => {
  writeProfiles(folder);
  const { status, stderr } = await cli(['peek', 'orders', '--profile', 'nope'], { env: NO_KEYS });
  expect({ status, stderr }).toEqual({ status: 2, stderr: expect.stringContaining('profile "nope" exists') });
});

test("AWS_PROFILE's credentials serve a second region too", async () => {
  const queue = await aws.queue();
  const { processRuns } = writeProfiles(folder);
  const to = 'arn:aws:sqs:eu-west-1:000000000000:elsewhere';
  await cli(['redrive', queue.url, '--to', to], { env: { ...NO_KEYS, AWS_PROFILE: 'process' } });
  expect(requests().at(-1).headers.authorization).toMatch(/=process-1\/\d+\/eu-west-1\//);
  expect(processRuns()).toBe(1);
});

test('credentials that last only minutes are not resolved anew for each request', async () => {
  const queue = await aws.queue();
  await messages.sendLarge(queue, 'payload');
  writeProfiles(folder, 240_000);
  expect((await cli(['peek', queue.url, '--profile', 'process'])).status).toBe(0);
  expect(keysOf(requests())).toHaveLength(1);
});

test('a redrive that outlasts its credentials gets new ones', async () => {
  const [queue, target] = [await aws.queue(), await aws.queue()];
  await messages.fill(queue, 3);
  writeProfiles(folder, 1000);
  aws.proxy.on('ReceiveMessage', faults.delay(1000), { times: 1 });
  const { status } = await cli(['redrive', queue.url, '--to', target.url, '--profile', 'process']);
  expect({ status, moved: await target.depth() }).toEqual({ status: 0, moved: 3 });
  const [first] = keysOf(requests());
  expect(keysOf(aws.proxy.calls('SendMessageBatch'))).not.toContain(first);
});

describe('a profile with mfa_serial', () => {
  const PROMPT = `MFA code for ${MFA_DEVICE}: `;
  const onTerminal = (args, profile = 'mfa') => {
    const running = cli([...args, '--profile', profile], { terminal: true, input: null });
    return { running, type: typistAt(running.child) };
  };

  test('asks once, and signs every request with that session', async () => {
    const queue = await aws.queue();
    await messages.sendLarge(queue, 'payload');
    writeProfiles(folder);
    serveSts();
    const { running, type } = onTerminal(['peek', queue.url]);
    await type(PROMPT, '123 456\n');
    const { status, stdout } = await running;
    expect({ status, prompts: stdout.split(PROMPT).length - 1 }).toEqual({ status: 0, prompts: 1 });
    expect(codesSent()).toEqual(['123456']);
    expect(keysOf(requests())).toEqual(['session-123456']);
  });

  test('leaves a piped standard input to send, and standard output to the result', async () => {
    const queue = await aws.queue();
    writeProfiles(folder);
    serveSts();
    const script = 'printf "654321\\n" | "$0" send "$1" - --profile mfa | sed "s/^/out: /"';
    const shell = ['sh', '-c', script, process.env.TEST_COMMAND, queue.url];
    const child = spawn('python3', ['-c', 'import pty, sys; pty.spawn(sys.argv[1:])', ...shell], {
      cwd: folder,
      env: { ...process.env, HOME: folder },
      timeout: 60_000,
    });
    const [type, closed] = [typistAt(child), once(child, 'close')];
    await type(PROMPT, '123456\n');
    await type('\nout: Sent 7 B', '');
    await closed;
    expect(codesSent()).toEqual(['123456']);
    expect(await messages.bodies(queue)).toEqual(['654321\n']);
  });

  test('asks again when its session ends during a redrive', async () => {
    const [queue, target] = [await aws.queue(), await aws.queue()];
    await messages.fill(queue, 3);
    writeProfiles(folder);
    aws.proxy.on('GetQueueAttributes', faults.delay(1000), { times: 1 });
    serveSts(() => (codesSent().length === 1 ? 1000 : 3_600_000));
    const { running, type } = onTerminal(['redrive', queue.url, '--to', target.url]);
    await type(PROMPT, '111111\n');
    await type('Type a new MFA code', '222222\n');
    expect({ status: (await running).status, moved: await target.depth() }).toEqual({ status: 0, moved: 3 });
    expect(keysOf(aws.proxy.calls('SendMessageBatch'))).toEqual(['session-222222']);
  });

  test.each([
    ['a code that STS refuses', '000000\n', 2, /role could not be assumed .* Each MFA code works once/],
    ['what is no code', 'yes\n', 2, /An MFA code has six digits/],
    ['Ctrl-D', '\x04', 2, /No MFA code was typed/],
    ['Ctrl-C', '\x03', 130, /^(?!.*error)/s],
  ])('ends after %s, with no request made', async (_, typed, expected, pattern) => {
    writeProfiles(folder);
    serveSts();
    const { running, type } = onTerminal(['doctor', 'orders']);
    await type(PROMPT, typed);
    const { status, stdout } = await running;
    expect({ status, requests: requests() }).toEqual({ status: expected, requests: [] });
    expect(stdout).toMatch(pattern);
  });

  test('names a source profile that is missing, without waiting for a code', async () => {
    writeProfiles(folder);
    const { status, stdout } = await onTerminal(['peek', 'orders'], 'orphan').running;
    expect(status).toBe(2);
    expect(stdout).toMatch(/There are no valid AWS credentials .*\[absent\]/);
  });

  test.each([
    ['mfa', ['doctor', 'orders']],
    ['mfa', ['send', 'orders', '-']],
    ['orphan', ['peek', 'orders']],
  ])('without a terminal, %s refuses %j in one line', async (profile, args) => {
    writeProfiles(folder);
    const { status, stdout, stderr } = await cli([...args, '--profile', profile], { input: '123456\n' });
    expect({ status, stdout, calls: aws.proxy.calls() }).toEqual({ status: 2, stdout: '', calls: [] });
    expect(stderr).toMatch(/^error: .*(needs an MFA code .* no terminal|\[absent\]).*\n$/);
  });
});
