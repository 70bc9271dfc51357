// The released tests can fail: they reach the packed package and nothing else, and the list cannot go stale.
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, jest, test } from '@jest/globals';
import { RELEASES } from '../../../scripts/api/releases.js';
import { type Checkout, checkOut } from './check-out.js';
import { compileDocs, compileExamples } from './compile.js';
import { runTests, TIME_LIMIT_MS } from './run-tests.js';
import { surprises } from './surprises.js';

jest.setTimeout(TIME_LIMIT_MS);

describe.each(RELEASES)('a broken package fails %s', (commit) => {
  let checkout: Checkout;
  beforeAll(async () => {
    checkout = await checkOut(commit);
    const dist = join(checkout.installed, 'dist/esm');
    writeFileSync(join(dist, 'entry/index.d.ts'), 'export {};');
    for (const file of readdirSync(dist).filter((name) => name.endsWith('.js')))
      writeFileSync(
        join(dist, file),
        `throw new Error('Broken on purpose');${readFileSync(join(dist, file))}`,
      );
  });

  test.each([
    ['examples', compileExamples],
    ['doc samples', compileDocs],
  ])('in its %s', async (_name, compile) => {
    await expect(compile(checkout)).rejects.toThrow("has no exported member 'SqsLargeMessage'");
  });

  test.each([
    ['a test that imports it', 'test/written-formats.test.ts'],
    ['a process that a test starts', 'test/simulation/simulation.test.ts'],
  ])('in %s', async (_name, file) => {
    const outcomes = await runTests(checkout, [file], { workers: 1 });
    expect(surprises(outcomes, []).join()).toContain('Broken on purpose');
  });
});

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
