// The released tests that are too slow for CI, or that a busy machine can fail.
import { jest, test } from '@jest/globals';
import { RELEASES } from '../../../scripts/api/releases.js';
import { startMoto } from '../../support/emulators/moto.js';
import { installCommand } from '../cli/install-command.js';
import { checkPart } from './check-part.js';
import { RELEASES_WITH_TOOLS } from './parts.js';
import { TIME_LIMIT_MS } from './run-tests.js';

jest.setTimeout(TIME_LIMIT_MS);

test.each(RELEASES)('the timed tests of %s pass', (commit) => checkPart(commit, 'timed'));

test.each(RELEASES_WITH_TOOLS)('the doctor tests of %s pass', async (commit) => {
  const variables = await installCommand();
  const moto = await startMoto();
  await checkPart(commit, 'doctor', { ...variables, TEST_EMULATOR_PORT: String(moto.port) }).finally(
    moto.stop,
  );
});
