import { run } from './run.js';

/** The CDK is not a development dependency, because a git install of this package brings all of those. */
export async function installCdk(): Promise<undefined> {
  await run('npm', ['install', '--prefix', 'test/e2e/cdk', '--no-save', '--no-audit', '--no-fund']);
}
