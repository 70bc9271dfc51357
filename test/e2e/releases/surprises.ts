import type { MayFail } from './may-fail.js';
import type { Outcome } from './run-tests.js';

const covers = (entry: MayFail, { file, test, message }: Outcome): boolean =>
  entry.file === file && entry.test === test && message.includes(entry.failsWith);

/** Each failure that is not listed, and each entry that matches no failure. */
export function surprises(outcomes: readonly Outcome[], listed: readonly MayFail[]): string[] {
  const failures = outcomes.filter(({ status }) => status === 'failed');
  const unlisted = failures.filter((failure) => !listed.some((entry) => covers(entry, failure)));
  const stale = listed.filter((entry) => !failures.some((failure) => covers(entry, failure)));
  return [
    ...unlisted.map(({ file, test, message }) => `${file}: ${test}\n${message}`),
    ...stale.map(({ file, test }) => `${file}: ${test}\nIt is in may-fail.ts, but did not fail as listed.`),
  ];
}
