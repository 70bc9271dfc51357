// The released tests can fail: they reach the packed package and nothing else.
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
