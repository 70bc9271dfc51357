import { join } from 'node:path';
import { run } from '../../scripts/run.js';

/** Builds `dist`, packs the package into `folder`, and gives the tarball's path. */
export async function pack(folder: string): Promise<string> {
  const printed = await run('npm', ['pack', '--silent', '--pack-destination', folder]);
  return join(folder, printed.trim().split('\n').at(-1) ?? '');
}

/** The tarball that all suites of a run share. None may pack its own, as that rebuilds `dist` under the others. */
export function packedPackage(): string {
  const tarball = process.env.TEST_TARBALL;
  if (!tarball) throw new Error('Run these tests with "npm run test:e2e".');
  return tarball;
}
