import type { MayFail } from './may-fail.js';
import type { Outcome } from './run-tests.js';

function covers(entry: MayFail, { file, test, status, message }: Outcome): boolean {
  if (entry.file !== file || !entry.tests.includes(test)) return false;
  return status === 'failed' ? entry.failsWith.test(message) : entry.dependsOnTiming === true;
}

/** Each failure that is not listed, and each listed test that did not fail as the list says. */
export function surprises(outcomes: readonly Outcome[], listed: readonly MayFail[]): string[] {
  const unlisted = outcomes
    .filter((outcome) => outcome.status === 'failed' && !listed.some((entry) => covers(entry, outcome)))
    .map(({ file, test, message }) => `${file}: ${test}\n${message}`);
  const stale = listed.flatMap((entry) =>
    entry.tests
      .filter((test) => !outcomes.some((outcome) => outcome.test === test && covers(entry, outcome)))
      .map((test) => `${entry.file}: ${test}\nIt is in may-fail.ts, but did not fail as listed.`),
  );
  return [...unlisted, ...stale];
}
