import { expect, test } from '@jest/globals';
import { backoff } from 'sqs-large-message/batch';

test('back-off has the documented waits', () => {
  const waits = (policy) => [1, 2, 3, 9, 5000].map((attempt) => policy(attempt));
  expect(waits(backoff.exponential({ jitter: false }))).toEqual([2, 4, 8, 512, 900]);
  expect(waits(backoff.polynomial())).toEqual([8, 27, 64, 900, 900]);
  expect(waits(backoff.fixed([1, 60]))).toEqual([1, 60, 60, 60, 60]);
  const jittered = Array.from({ length: 50 }, () => backoff.exponential()(3));
  expect(jittered.filter((seconds) => !(seconds >= 4 && seconds <= 8))).toEqual([]);
  expect(new Set(jittered).size).toBeGreaterThan(1);
  expect(() => backoff.fixed([])).toThrow('backoff.fixed');
});
