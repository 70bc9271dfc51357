import { expect, test } from '@jest/globals';
import { runScript } from '../../support/run-script.js';

const SOAK = 'test/e2e/simulation/soak.ts';
const soak = (...args) => runScript(SOAK, ['--seeds', '1', ...args]);

test('no message is lost, reordered or needlessly dead-lettered under random faults and crashes', async () => {
  expect(await soak('--messages', '200')).toMatchObject({
    code: 0,
    output: expect.stringContaining('No promise was broken'),
  });
}, 300_000);

test('the simulation notices a payload that is deleted too early', async () => {
  expect(await soak('--messages', '150', '--delete-early')).toMatchObject({
    code: 1,
    output: expect.stringContaining('is lost'),
  });
}, 300_000);

test('the simulation notices attempts that are used up for no reason', async () => {
  expect(await soak('--messages', '100', '--waste-receives')).toMatchObject({
    code: 1,
    output: expect.stringContaining('attempts that nothing explains'),
  });
}, 300_000);

/** Nearly all of it is waiting: each level of the ladder keeps a poisoned message that has no healthy one beside it. */
const OUTAGE_LIMIT_MS = 1_500_000;
const KINDS = ['handler', 's3'];
const outage = (kind, ...args) =>
  runScript(SOAK, ['--seeds', '1', '--messages', '1000', '--outage', kind, ...args], OUTAGE_LIMIT_MS);

test.concurrent.each(KINDS)(
  'through an outage of the kind %s, a circuit breaker lets at most 2% be dead-lettered, and none be lost',
  async (kind) => {
    expect(await outage(kind)).toMatchObject({
      code: 0,
      output: expect.stringContaining('No promise was broken'),
    });
  },
  OUTAGE_LIMIT_MS + 20_000,
);

test.concurrent.each(KINDS)(
  'through an outage of the kind %s, the simulation notices consumers without a circuit breaker',
  async (kind) => {
    expect(await outage(kind, '--no-breaker')).toMatchObject({
      code: 1,
      output: expect.stringContaining('healthy messages were dead-lettered'),
    });
  },
  OUTAGE_LIMIT_MS + 20_000,
);
