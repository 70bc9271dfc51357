import { existsSync, readFileSync, rmSync } from 'node:fs';
import { join, relative } from 'node:path';
import { run } from '../../../scripts/run.js';
import type { Checkout } from './check-out.js';

/** What came of a test. A file that fails outside its tests gives one with no name. */
export interface Outcome {
  file: string;
  test: string;
  status: string;
  message: string;
}

interface FileReport {
  name: string;
  status: string;
  message: string;
  assertionResults: { fullName: string; status: string; failureMessages: string[] }[];
}

const JEST: string[] = [
  '--experimental-vm-modules',
  '--disable-warning=ExperimentalWarning',
  'node_modules/jest/bin/jest.js',
  '--config=jest.installed.js',
  // Jest keeps a cache for each folder, and this one goes with the folder.
  '--cacheDirectory=.cache/jest',
  '--json',
  '--outputFile=report.json',
];

/** How long one run of Jest may take. */
export const TIME_LIMIT_MS = 1_800_000;

function outcomesOf(file: string, { status, message, assertionResults }: FileReport): Outcome[] {
  const outcomes = assertionResults.map((each) => ({
    file,
    test: each.fullName,
    status: each.status,
    message: each.failureMessages.join('\n'),
  }));
  const failedOutsideTests =
    status === 'failed' &&
    (outcomes.every((each) => each.status !== 'failed') || message.includes('Test suite failed to run'));
  return failedOutsideTests ? [...outcomes, { file, test: '', status, message }] : outcomes;
}

/** Runs test files of a release, in a Jest of their own. */
export async function runTests(
  { folder }: Checkout,
  files: readonly string[],
  { workers, env }: { workers: number; env?: Record<string, string> },
): Promise<Outcome[]> {
  const report = join(folder, 'report.json');
  rmSync(report, { force: true });
  const args = [...JEST, `--maxWorkers=${workers}`, '--runTestsByPath', ...files];
  await run(process.execPath, args, { cwd: folder, env, timeoutMs: TIME_LIMIT_MS }).catch(
    (error: unknown) => {
      if (!existsSync(report)) throw error;
    },
  );
  const { testResults }: { testResults: FileReport[] } = JSON.parse(readFileSync(report, 'utf8'));
  return testResults.flatMap((each) => outcomesOf(relative(folder, each.name), each));
}
