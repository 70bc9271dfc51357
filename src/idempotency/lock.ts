import { type IdempotencyConfig, makeIdempotent } from '@aws-lambda-powertools/idempotency';
import type { BasePersistenceLayer } from '@aws-lambda-powertools/idempotency/persistence';
import type { Key, QueueScope } from './keys.js';

/** Time for a deletion to reach the store while the lock that it frees is still ours. */
const RELEASE_MS = 1000;

/**
 * Runs `work` under a key's lock and stores its result, or gives what an earlier success stored. `'lapsed'` means
 * that the work succeeded after its lock had ended, and nothing was stored.
 */
export type Lock = (
  key: Key,
  lockMs: number,
  work: Attempt['run'],
) => Promise<QueueScope | undefined | 'lapsed'>;

interface Attempt {
  /** By this method Powertools knows a Lambda context, and sets the lock's expiry. */
  getRemainingTimeInMillis(): number;
  run(): Promise<QueueScope | undefined>;
}

export function createLock(options: {
  persistenceStore: BasePersistenceLayer;
  keyPrefix: string;
  config: IdempotencyConfig;
}): Lock {
  const once = makeIdempotent((_key: Key, attempt: Attempt) => attempt.run(), options);
  return (key, lockMs, work) =>
    new Promise((resolve, reject) => {
      const endsAt = Date.now() + lockMs;
      // When `run` ends, Powertools deletes or overwrites the record, whoever has it by then. So a late one never ends.
      const run: Attempt['run'] = () =>
        new Promise((store, release) => {
          work().then(
            (scope) => (Date.now() < endsAt ? store(scope) : resolve('lapsed')),
            (error) =>
              Date.now() < endsAt - Math.min(RELEASE_MS, lockMs / 10) ? release(error) : reject(error),
          );
        });
      once(key, { getRemainingTimeInMillis: () => lockMs, run }).then(resolve, reject);
    });
}
