import { run } from '../../../scripts/run.js';
import { checkOut } from './check-out.js';
import { MAY_FAIL } from './may-fail.js';
import { type Part, partOf } from './parts.js';
import { runTests } from './run-tests.js';
import { surprises } from './surprises.js';

/** The tests mostly wait, so more workers than cores pay. CI's parts leave room for the suite beside them. */
const WORKERS: Record<Part, number> = { lambda: 2, steady: 2, timed: 4, cdk: 2, cli: 2, doctor: 1 };

/** Runs one part of a release's tests on the packed package. Rejects unless exactly the listed ones fail. */
export async function checkPart(commit: string, part: Part, env?: Record<string, string>): Promise<void> {
  const checkout = await checkOut(commit);
  const paths = (await run('git', ['ls-tree', '-r', '--name-only', commit])).split('\n');
  const files = paths.filter((path) => path.endsWith('.test.ts') && partOf(path) === part);
  if (files.length === 0) throw new Error(`${commit} has no tests in the part "${part}".`);

  const outcomes = await runTests(checkout, files, { workers: WORKERS[part], env });
  const passed = outcomes.filter(({ status }) => status === 'passed');
  process.stdout.write(`${commit}, ${part}: ${passed.length} of ${outcomes.length} tests pass.\n`);
  const listed = MAY_FAIL.filter(({ release, file }) => release === commit && partOf(file) === part);
  const found = surprises(outcomes, listed);
  if (found.length > 0) throw new Error(found.join('\n\n'));
}
