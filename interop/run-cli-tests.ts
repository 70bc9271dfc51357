// Installs the packed package as a user would, and tests its command on each emulator. Arguments go to Jest.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { run } from '../scripts/run.js';

const OPTIONAL_PEERS: string[] = ['@aws-sdk/client-iam', '@aws-sdk/client-lambda', '@aws-sdk/client-sns'];
const QUEUE_TESTS = 'cli/(peek|redrive|send)';
const RUNS: string[][] = [
  ['npm', 'test', '--', `${QUEUE_TESTS}|cli/usage`, '--runInBand'],
  ['tsx', 'interop/on-elasticmq.ts', QUEUE_TESTS],
  ['tsx', 'interop/on-moto.ts', 'cli/doctor'],
];

const root = mkdtempSync(join(tmpdir(), 'cli-'));
const { packages } = JSON.parse(readFileSync('package-lock.json', 'utf8'));

/** Gives the path of the command in a new project. */
async function install(name: string, tarball: string, peers: readonly string[]): Promise<string> {
  const cwd = join(root, name);
  mkdirSync(cwd);
  writeFileSync(join(cwd, 'package.json'), '{}');
  const locked = peers.map((peer) => `${peer}@${packages[`node_modules/${peer}`].version}`);
  await run('npm', ['install', '--no-audit', '--no-fund', tarball, ...locked], { cwd });
  return join(cwd, 'node_modules/.bin/sqs-large-message');
}

try {
  const packed = await run('npm', ['pack', '--silent', '--pack-destination', root]);
  const tarball = join(root, packed.trim().split('\n').at(-1) ?? '');
  const env = {
    ...process.env,
    TEST_COMMAND: await install('bare', tarball, []),
    TEST_COMMAND_WITH_PEERS: await install('with-peers', tarball, OPTIONAL_PEERS),
  };
  for (const [program = '', ...args] of RUNS) {
    const jest = spawn(program, [...args, '--roots=interop/cli', ...process.argv.slice(2)], {
      stdio: 'inherit',
      env,
    });
    const [code] = await once(jest, 'exit');
    if (code !== 0) process.exitCode = 1;
  }
} finally {
  rmSync(root, { recursive: true });
}
