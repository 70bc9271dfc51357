import { describe, expect, test } from '@jest/globals';
import { runScript } from '../../support/run-script.js';

const soak = (...args) => runScript('test/e2e/simulation/soak.ts', ['--seeds', '1', ...args]);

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

describe.each(['handler', 's3'])('through an outage of the kind %s', (kind) => {
  const outage = (...args) => soak('--messages', '1000', '--outage', kind, ...args);

  // Both spend most of their time waiting.
  test.concurrent('a circuit breaker lets at most 2% be dead-lettered, and none be lost', async () => {
    expect(await outage()).toMatchObject({
      code: 0,
      output: expect.stringContaining('No promise was broken'),
    });
  }, 300_000);

  test.concurrent('the simulation notices consumers without one', async () => {
    expect(await outage('--no-breaker')).toMatchObject({
      code: 1,
      output: expect.stringContaining('healthy messages were dead-lettered'),
    });
  }, 300_000);
});
