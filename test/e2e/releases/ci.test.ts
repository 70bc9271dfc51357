// What CI runs of the releases. `npm run test:releases` runs the files beside this one too.
import { expect, jest, test } from '@jest/globals';
import { RELEASES } from '../../../scripts/api/releases.js';
import { installCommand } from '../cli/install-command.js';
import { checkOut } from './check-out.js';
import { checkPart } from './check-part.js';
import { compileDocs, compileExamples } from './compile.js';
import { MAY_FAIL } from './may-fail.js';
import { partOf, RELEASES_WITH_TOOLS } from './parts.js';
import { TIME_LIMIT_MS } from './run-tests.js';

jest.setTimeout(TIME_LIMIT_MS);

test.each(RELEASES)('the examples of %s compile', async (commit) => {
  await compileExamples(await checkOut(commit));
});

test.each(RELEASES)('the doc samples of %s compile', async (commit) => {
  process.stdout.write(`${commit}: ${await compileDocs(await checkOut(commit))}`);
});

test.each(RELEASES)('the Lambda tests of %s pass', (commit) => checkPart(commit, 'lambda'));

test.each(RELEASES)('the other steady tests of %s pass', (commit) => checkPart(commit, 'steady'));

test.each(RELEASES_WITH_TOOLS)('the CDK tests of %s pass', (commit) => checkPart(commit, 'cdk'));

test.each(RELEASES_WITH_TOOLS)('the command-line tests of %s pass', async (commit) =>
  checkPart(commit, 'cli', await installCommand()),
);

test('each test that may fail is in a part that runs', () => {
  expect(MAY_FAIL.filter(({ release, file }) => !RELEASES.includes(release) || !partOf(file))).toEqual([]);
});
