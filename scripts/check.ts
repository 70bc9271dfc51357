// Runs the named checks, or all of them, and goes on after a failure. What follows the names goes to each check.
import { spawnSync } from 'node:child_process';
import { runCommand, UsageError } from './command.js';
import { installCdk } from './install-cdk.js';

const CHECKS: Record<string, string> = {
  lint: 'biome check --error-on-warnings .',
  types: 'tsc -p tsconfig.json && tsc -p tsconfig.cdk.json',
  imports: 'tsx scripts/check-imports.ts',
  api: 'tsx scripts/check-api.ts',
  docs: 'tsx scripts/check-docs.ts',
  bench: 'npm install --prefix bench/peers --no-save --no-audit --no-fund --silent && tsc -p bench',
  tests: 'npm test --silent -- --coverage',
};

await runCommand(async (): Promise<void> => {
  const given = process.argv.slice(2);
  const firstFlag = given.findIndex((each) => each.startsWith('-'));
  const flags = firstFlag < 0 ? [] : given.splice(firstFlag);
  const names = given.length > 0 ? given : Object.keys(CHECKS);
  const unknown = names.find((name) => !Object.hasOwn(CHECKS, name));
  if (unknown)
    throw new UsageError(`There is no check "${unknown}". Choose from ${Object.keys(CHECKS).join(', ')}.`);

  await installCdk();
  const failed = names.filter((name) => {
    console.log(`\nChecking ${name}`);
    return spawnSync([CHECKS[name], ...flags].join(' '), { shell: true, stdio: 'inherit' }).status !== 0;
  });
  console.log(failed.length > 0 ? `\nFailed: ${failed.join(', ')}` : '\nAll checks passed.');
  if (failed.length > 0) process.exitCode = 1;
});
