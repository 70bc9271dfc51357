import { createRequire } from 'node:module';
import { CommandError } from '../failure.js';

const OLDEST_MINOR = 709;

/**
 * Refuses an installed AWS client that may drop fields of an answer or ignore `--endpoint-url`. The peer range is
 * wider, so that a project with an older client can still install the package.
 */
export function refuseIfOld(name: string): void {
  const { version }: { version: string } = createRequire(import.meta.url)(`${name}/package.json`);
  if (Number(version.split('.')[1]) >= OLDEST_MINOR) return;
  throw new CommandError(`The package ${name} ${version} is too old. Run: npm install ${name}@latest`);
}
