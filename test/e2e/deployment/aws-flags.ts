import { UsageError } from '../../../scripts/command.js';

const USAGE =
  'To run in an AWS account, give this suite alone, and both flags: deployment --aws --profile=<name>';

/**
 * Turns `--aws --profile=<name>` into Jest's global `AWS_TEST_PROFILE`. It is an argument and not a variable, so
 * that nothing in the environment can lead to an account.
 */
export function withAwsProfile(suites: readonly string[], flags: readonly string[]): string[] {
  const own = flags.filter((flag) => /^--(aws|profile)/.test(flag));
  if (own.length === 0) return [...flags];
  const [profile] = own.flatMap((flag) => /^--profile=(\S.*)$/.exec(flag)?.[1] ?? []);
  if (!profile || !own.includes('--aws') || own.length > 2 || suites.join() !== 'deployment')
    throw new UsageError(USAGE);
  const others = flags.filter((flag) => !own.includes(flag));
  return [...others, `--globals=${JSON.stringify({ AWS_TEST_PROFILE: profile })}`];
}
