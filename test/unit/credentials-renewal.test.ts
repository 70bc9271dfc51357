import { afterEach, beforeEach, expect, jest, test } from '@jest/globals';
import { renewing } from '../../src/cli/credentials/renewal.js';

const MINUTE = 60_000;
let now = 0;
beforeEach(() => {
  now = 0;
  jest.spyOn(Date, 'now').mockImplementation(() => now);
});
afterEach(() => jest.restoreAllMocks());

/** Each step is a life in minutes, or what a resolution gives in its place. */
function provider(...steps) {
  let count = 0;
  const provide = renewing(async () => {
    const step = steps[count++];
    if (typeof step === 'function') return step();
    return { accessKeyId: `key-${count}`, expiration: step && new Date(now + step * MINUTE) };
  });
  const keyAt = async (minutes) => {
    now = minutes * MINUTE;
    const { accessKeyId } = await provide();
    await new Promise(setImmediate);
    return accessKeyId;
  };
  return { keyAt, count: () => count };
}
const refuse = () => Promise.reject(new Error('refused'));

test('requests that start together share one resolution, which lasts if it has no expiry', async () => {
  const { keyAt, count } = provider(undefined);
  await Promise.all([keyAt(0), keyAt(0)]);
  expect({ key: await keyAt(10_000), count: count() }).toEqual({ key: 'key-1', count: 1 });
});

test.each([
  [60, 55],
  [4, 2],
])('credentials for %i minutes are renewed after %i', async (life, due) => {
  const { keyAt } = provider(life, life);
  for (const minutes of [0, due - 0.1, due]) expect(await keyAt(minutes)).toBe('key-1');
  expect(await keyAt(due)).toBe('key-2');
});

test('valid credentials serve while a renewal waits', async () => {
  const { keyAt, count } = provider(60, () => new Promise(() => {}));
  for (const minutes of [0, 56, 57]) expect(await keyAt(minutes)).toBe('key-1');
  expect(count()).toBe(2);
});

test('a failed renewal is tried again after half of the time that is left', async () => {
  const { keyAt } = provider(60, refuse, 60);
  for (const minutes of [0, 56, 57, 58]) expect(await keyAt(minutes)).toBe('key-1');
  expect(await keyAt(58)).toBe('key-3');
});

test('expired credentials are never given, and their failure is not repeated', async () => {
  const { keyAt, count } = provider(60, refuse, 60);
  await keyAt(0);
  for (const minutes of [61, 62]) await expect(keyAt(minutes)).rejects.toThrow('refused');
  expect(count()).toBe(2);
});
