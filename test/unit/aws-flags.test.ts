import { expect, test } from '@jest/globals';
import { withAwsProfile } from '../e2e/deployment/aws-flags.js';

test('names the profile to Jest when both flags are given, and passes the other flags on', () => {
  expect(withAwsProfile(['deployment'], ['--aws', '--verbose', '--profile=sandbox'])).toEqual([
    '--verbose',
    '--globals={"AWS_TEST_PROFILE":"sandbox"}',
  ]);
});

test('names no profile without the flags', () => {
  expect(withAwsProfile(['deployment'], ['--verbose'])).toEqual(['--verbose']);
});

test.each([
  ['the flag without a profile', 'deployment', '--aws'],
  ['a profile without the flag', 'deployment', '--profile=sandbox'],
  ['an empty profile', 'deployment', '--aws --profile='],
  ['a profile that is not joined to its flag', 'deployment', '--aws --profile sandbox'],
  ['two profiles', 'deployment', '--aws --profile=sandbox --profile=production'],
  ['a flag with a value', 'deployment', '--aws=false --profile=sandbox'],
  ['another suite', 'runtime', '--aws --profile=sandbox'],
  ['a second suite', 'deployment runtime', '--aws --profile=sandbox'],
])('refuses %s', (_case, suites, flags) => {
  expect(() => withAwsProfile(suites.split(' '), flags.split(' '))).toThrow('both flags');
});
