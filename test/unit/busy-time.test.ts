// The other tests of a busy processor run on the simulated clock, which stands in for Node's own measure.
import { expect, test } from '@jest/globals';
import { busyTime } from '../../src/time/deadline.js';
import { block, sleep } from '../support/clock.js';

async function busyMsOf(work) {
  const before = busyTime.ms;
  await work();
  return busyTime.ms - before;
}

test('nine tenths of the time that blocks the event loop count as busy', async () => {
  expect(await busyMsOf(() => block(100))).toBeGreaterThan(89);
});

test('waiting does not count as busy', async () => {
  // A stall of the machine does count, so the best of several waits is taken.
  const samples = [];
  for (let count = 0; count < 10; count++) samples.push(await busyMsOf(() => sleep(50)));
  expect(Math.min(...samples)).toBeLessThan(40);
});
