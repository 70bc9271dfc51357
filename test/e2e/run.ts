// Runs the named suites, or all of them, on one packed package. What follows the names goes to Jest.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { namesAndFlags, runCommand } from '../../scripts/command.js';
import { table } from '../../scripts/table.js';
import { useDummyAccount } from '../support/emulators/dummy-account.js';
import { pack } from '../support/packed-package.js';
import { withAwsProfile } from './deployment/aws-flags.js';
import { SUITES, type Suite } from './suites.js';

/** Most suites spend much of their time waiting. */
const SUITES_AT_ONCE = 2;

/** Whether it passed. Suites that run side by side print when they end, so that their lines do not mix. */
async function runSuite(suite: Suite, jestArguments: readonly string[], isOnly: boolean): Promise<boolean> {
  const variables = await suite.prepare?.();
  const emulator = await suite.emulator?.();
  try {
    const tests = jestArguments.some((each) => each.startsWith('--testPathPatterns')) ? [] : suite.tests;
    const flags = ['--roots=test', '--runInBand', ...(suite.flags ?? []), ...jestArguments];
    const jest = spawn('npm', ['test', '--silent', '--', ...tests, ...flags], {
      stdio: ['ignore', 'pipe', 'pipe'],
      env: { ...process.env, ...variables, TEST_EMULATOR_PORT: String(emulator?.port ?? '') },
    });
    const held: Buffer[] = [];
    for (const stream of [jest.stdout, jest.stderr])
      stream.on('data', (chunk: Buffer) => (isOnly ? process.stdout.write(chunk) : held.push(chunk)));
    const [status] = await once(jest, 'close');
    process.stdout.write(Buffer.concat(held));
    return status === 0;
  } finally {
    await emulator?.stop();
  }
}

await runCommand(async (): Promise<void> => {
  const { names, flags } = namesAndFlags(SUITES, 'suite');
  const jestArguments = withAwsProfile(names, flags);

  useDummyAccount();
  const folder = mkdtempSync(join(tmpdir(), 'e2e-'));
  const rows: string[][] = [];
  const runInTurn = async (waiting: Iterable<string>): Promise<void> => {
    for (const name of waiting) {
      const startedAt = performance.now();
      const passed = await runSuite(SUITES[name] as Suite, jestArguments, names.length === 1).catch(
        console.error,
      );
      const row = [name, passed ? 'passed' : 'FAILED', ((performance.now() - startedAt) / 1000).toFixed()];
      console.log(`Suite ${row[0]} ${row[1]} in ${row[2]} s.\n`);
      rows.push(row);
      if (!passed) process.exitCode = 1;
    }
  };
  try {
    process.env.TEST_TARBALL = await pack(folder);
    const sideBySide = names.filter((name) => !SUITES[name]?.alone).values();
    await Promise.all(Array.from({ length: SUITES_AT_ONCE }, () => runInTurn(sideBySide)));
    await runInTurn(names.filter((name) => SUITES[name]?.alone));
  } finally {
    rmSync(folder, { recursive: true });
  }
  console.log(table(['Suite', 'Result', 'Seconds'], rows));
});
