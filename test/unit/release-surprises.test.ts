import { expect, test } from '@jest/globals';
import { surprises } from '../e2e/releases/surprises.js';

const entry = { file: 'a.test.ts', tests: ['old'], failsWith: /Expected: 1/ };
const failure = { file: 'a.test.ts', test: 'old', status: 'failed', message: 'Expected: 1' };

test.each([
  ['a listed test fails', [failure], []],
  ['a listed test passes', [{ ...failure, status: 'passed' }], ['old']],
  ['a listed test is not there', [], ['old']],
  ['a listed test fails in another way', [{ ...failure, message: 'Timeout' }], ['old', 'old']],
  ['another test fails too', [failure, { ...failure, test: 'other' }], ['other']],
])('names what is unexpected when %s', (_name, outcomes, names) => {
  const found = surprises(outcomes, [entry]);
  expect(found.map((each) => each.split('\n')[0])).toEqual(names.map((name) => `a.test.ts: ${name}`));
});

test('a test that depends on timing may pass, but must be there', () => {
  const listed = [{ ...entry, dependsOnTiming: true }];
  expect(surprises([{ ...failure, status: 'passed' }], listed)).toEqual([]);
  expect(surprises([], listed)).toHaveLength(1);
});
