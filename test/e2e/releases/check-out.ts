import {
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { extractRelease } from '../../../scripts/api/releases.js';
import { run } from '../../../scripts/run.js';
import { packedPackage } from '../../support/packed-package.js';

/** The files of a release, set up as a project that has today's package installed. */
export interface Checkout {
  commit: string;
  folder: string;
  /** The folder of the installed package. */
  installed: string;
}

const JEST_CONFIG = `import released from './jest.config.js';
const mappings = Object.entries(released.moduleNameMapper).filter(([name]) => !name.includes('sqs-large-message'));
export default { ...released, roots: ['<rootDir>'], moduleNameMapper: Object.fromEntries(mappings) };
`;

/** Unpacks the tarball, among links to the dependencies that are installed here. */
async function install(modules: string): Promise<string> {
  const installed = join(modules, 'sqs-large-message');
  mkdirSync(installed, { recursive: true });
  await run('tar', ['-xf', packedPackage(), '-C', installed, '--strip-components=1']);
  for (const source of ['node_modules', 'test/e2e/cdk/node_modules']) {
    const taken = readdirSync(modules);
    for (const name of readdirSync(source))
      if (!taken.includes(name)) symlinkSync(resolve(source, name), join(modules, name));
  }
  return installed;
}

/** Closes each way by which the package's name led to the release's own source. */
function detachSource(folder: string): void {
  rmSync(join(folder, 'src/entry'), { recursive: true });
  // A package that has a name can import itself by it.
  writeFileSync(join(folder, 'package.json'), '{ "type": "module" }');
  writeFileSync(join(folder, 'jest.installed.js'), JEST_CONFIG);
  const tsconfig = JSON.parse(readFileSync(join(folder, 'tsconfig.json'), 'utf8'));
  delete tsconfig.compilerOptions.paths;
  writeFileSync(join(folder, 'tsconfig.json'), JSON.stringify(tsconfig));
}

/** Takes a release from git history. Its folder is beside the tarball, and is removed with it. */
export async function checkOut(commit: string): Promise<Checkout> {
  const folder = await extractRelease(commit, mkdtempSync(join(dirname(packedPackage()), 'release-')));
  detachSource(folder);
  return { commit, folder, installed: await install(join(folder, 'node_modules')) };
}
