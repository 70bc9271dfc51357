import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { run } from '../../../scripts/run.js';
import type { Checkout } from './check-out.js';

const PROJECT = {
  extends: './tsconfig.json',
  include: ['examples', 'interop/lambda-types.ts', 'interop/package/typed.ts'],
  exclude: [],
};

/** Type-checks the release's examples and type tests. Rejects with the compiler's errors. */
export function compileExamples({ folder }: Checkout): Promise<string> {
  writeFileSync(join(folder, 'tsconfig.examples.json'), JSON.stringify(PROJECT));
  return run(process.execPath, ['node_modules/typescript/bin/tsc', '-p', 'tsconfig.examples.json'], {
    cwd: folder,
  });
}

/** Type-checks the samples of the release's README and docs, with its own script. */
export function compileDocs({ folder }: Checkout): Promise<string> {
  return run(process.execPath, ['--import', 'tsx', 'scripts/check-docs.ts'], { cwd: folder });
}
