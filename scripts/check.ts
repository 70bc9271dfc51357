// Runs the named checks, or all of them, and goes on after a failure. What follows the names goes to each check.
import { spawnSync } from 'node:child_process';
import { namesAndFlags, runCommand } from './command.js';
import { installCdk } from './install-cdk.js';

const CHECKS: Record<string, string> = {
  lint: 'biome check --error-on-warnings .',
  types: 'tsc -p tsconfig.json && tsc -p tsconfig.cdk.json',
  imports: 'tsx scripts/check-imports.ts',
  api: 'tsx scripts/check-api.ts',
  docs: 'tsx scripts/check-docs.ts',
  bench: 'npm ci --prefix bench/peers --no-audit --no-fund --silent && tsc -p bench',
  tests: 'npm test --silent -- --coverage',
};
const READ_CDK_TYPES: string[] = ['types', 'api', 'docs'];

await runCommand(async (): Promise<void> => {
  const { names, flags } = namesAndFlags(CHECKS, 'check');
  if (names.some((name) => READ_CDK_TYPES.includes(name))) await installCdk();
  const failed = names.filter((name) => {
    console.log(`\nChecking ${name}`);
    return spawnSync([CHECKS[name], ...flags].join(' '), { shell: true, stdio: 'inherit' }).status !== 0;
  });
  console.log(failed.length > 0 ? `\nFailed: ${failed.join(', ')}` : '\nAll checks passed.');
  if (failed.length > 0) process.exitCode = 1;
});
