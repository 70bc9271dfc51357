import { setTimeout as sleep } from 'node:timers/promises';

const TIME_LIMIT_MS = 300_000;
const INTERVAL_MS = 500;

/** The first truthy answer. It asks slowly and for long enough to suit AWS. */
export async function eventually<T>(what: string, ask: () => Promise<T | false | undefined>): Promise<T> {
  const deadline = Date.now() + TIME_LIMIT_MS;
  while (Date.now() < deadline) {
    const answer = await ask();
    if (answer) return answer;
    await sleep(INTERVAL_MS);
  }
  throw new Error(`Waited ${TIME_LIMIT_MS / 1000} s for ${what}.`);
}
