// The released tests that are too slow for CI, or that a busy machine can fail.
import { jest, test } from '@jest/globals';
import { RELEASES } from '../../../scripts/api/releases.js';
import { startMoto } from '../../support/emulators/moto.js';
import { installCommand } from '../cli/install-command.js';
import { checkPart } from './check-part.js';
import { TIME_LIMIT_MS } from './run-tests.js';

jest.setTimeout(TIME_LIMIT_MS);

/** The first release had no construct and no command. */
const LATER = RELEASES.slice(1);

test.each(RELEASES)('the timed tests of %s pass', (commit) => checkPart(commit, 'timed'));

test.each(LATER)('the CDK tests of %s pass', (commit) => checkPart(commit, 'cdk'));

test.each(LATER)('the command-line tests of %s pass', async (commit) =>
  checkPart(commit, 'cli', await installCommand()),
);

test.each(LATER)('the doctor tests of %s pass', async (commit) => {
  const variables = await installCommand();
  const moto = await startMoto();
  await checkPart(commit, 'doctor', { ...variables, TEST_EMULATOR_PORT: String(moto.port) }).finally(
    moto.stop,
  );
});
