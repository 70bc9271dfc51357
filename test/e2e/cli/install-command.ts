import { mkdtempSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { run } from '../../../scripts/run.js';
import { packedPackage } from '../../support/packed-package.js';

const OPTIONAL_PEERS: string[] = ['@aws-sdk/client-iam', '@aws-sdk/client-lambda', '@aws-sdk/client-sns'];

/** Gives the path of the command in a new project beside the tarball. */
async function install(peers: readonly string[], others: readonly string[] = []): Promise<string> {
  const { packages } = JSON.parse(readFileSync('package-lock.json', 'utf8'));
  const cwd = mkdtempSync(join(dirname(packedPackage()), 'cli-'));
  writeFileSync(join(cwd, 'package.json'), '{}');
  const locked = peers.map((peer) => `${peer}@${packages[`node_modules/${peer}`].version}`);
  await run('npm', ['install', '--no-audit', '--no-fund', packedPackage(), ...locked, ...others], { cwd });
  return join(cwd, 'node_modules/.bin/sqs-large-message');
}

let installed: Promise<Record<string, string>> | undefined;

/** Installs the package as a user would, once, and gives the variables by which the tests find its command. */
export function installCommand(): Promise<Record<string, string>> {
  installed ??= (async () => ({
    TEST_COMMAND: await install([]),
    TEST_COMMAND_WITH_PEERS: await install(OPTIONAL_PEERS),
  }))();
  return installed;
}

/** The same for `invoke` and `dev`. Middy 6 is the last that runs on Node 20. */
export async function installLocalCommand(): Promise<Record<string, string>> {
  return {
    ...(await installCommand()),
    TEST_COMMAND_WITH_EMULATOR: await install(['fauxqs']),
    TEST_COMMAND_WITH_LOADER: await install(['fauxqs', 'tsx', 'aws4'], ['@middy/core@6.4.5']),
  };
}
