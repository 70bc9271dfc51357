import {
  IdempotencyAlreadyInProgressError,
  IdempotencyConfig,
  makeIdempotent,
} from '@aws-lambda-powertools/idempotency';
import type { BasePersistenceLayer } from '@aws-lambda-powertools/idempotency/persistence';
import { ConfigurationError, RetryLaterError, toError } from '../base/errors.js';
import {
  aCount,
  aFunction,
  aString,
  checkOptions,
  type Rules,
  required,
  withMethods,
} from '../base/options.js';
import { Postponement } from '../base/postponement.js';
import { trackedRecord } from '../message/in-flight.js';
import type { RecordContext, RecordMiddleware, TypedRecord } from '../processing/handler.js';
import { runOf } from '../processing/handler.js';
import { sleep } from '../time/deadline.js';
import { defaultKeys, type Key, ownKey } from './keys.js';

/** Options of `idempotency`. */
export interface IdempotencyOptions<Body> {
  /** A Powertools store, such as `DynamoDBPersistenceLayer`, that nothing else uses. */
  persistenceStore: BasePersistenceLayer;
  /** How long a success is remembered. Default 86,400. */
  ttlSeconds?: number;
  /** Takes the key from the record, after its payload is fetched. Default: the queue and message id, before the fetch. */
  key?(record: TypedRecord<Body>): string | number;
  /** Keeps the keys of different handlers apart in one table. Default `'sqs-large-message'`. */
  keyPrefix?: string;
  /** How long an attempt that crashed blocks others, at most. Default 900, or the time that the handler has left. */
  lockSeconds?: number;
}

const RULES: Rules<IdempotencyOptions<unknown>> = {
  persistenceStore: required(withMethods('a Powertools persistence layer', 'saveInProgress', 'saveSuccess')),
  ttlSeconds: aCount,
  key: aFunction,
  keyPrefix: aString,
  lockSeconds: aCount,
};

/** Most locks belong to an attempt that is about to end, so a message that meets one first asks again. */
const SHORT_WAITS_MS = [100, 200, 400, 800];
/** For a lock that has just been freed. */
const TRIES_WITHOUT_WAIT = 2;
const MAX_LOCK_CHECK_MS = 15_000;

/** Powertools keeps the prefix and the time to live on the store, where a second use would overwrite them. */
const usesOfStores = new WeakMap<BasePersistenceLayer, string>();

interface Attempt {
  /** By this method Powertools knows a Lambda context, and sets the lock's expiry. */
  getRemainingTimeInMillis(): number;
  run(): Promise<void>;
}

/**
 * Middleware that acknowledges a duplicate without running the handler. A duplicate of an attempt that is
 * still running comes back when that attempt's lock ends, and a failed attempt does not count as seen.
 */
export function idempotency<Body = string>(options: IdempotencyOptions<Body>): RecordMiddleware<Body> {
  checkOptions('idempotency', options, RULES);
  const {
    persistenceStore,
    key,
    ttlSeconds = 86_400,
    keyPrefix = 'sqs-large-message',
    lockSeconds = 900,
  } = options;
  const use = `${ttlSeconds} ${keyPrefix}`;
  if ((usesOfStores.get(persistenceStore) ?? use) !== use) {
    throw new ConfigurationError(
      'idempotency: this "persistenceStore" is in use with another "keyPrefix" or "ttlSeconds". Make a store object for each; they can share a table.',
    );
  }
  usesOfStores.set(persistenceStore, use);
  const config = new IdempotencyConfig({ expiresAfterSeconds: ttlSeconds });
  const once = makeIdempotent((_key: Key, attempt: Attempt): Promise<void> => attempt.run(), {
    persistenceStore,
    keyPrefix,
    config,
  });

  /** Gives the handler's result, or how long another attempt's lock still lasts. */
  const attempt = async (
    [current, ...earlier]: [Key, ...Key[]],
    next: () => Promise<unknown>,
    context: RecordContext,
  ): Promise<{ result?: unknown; lockedMs?: number }> => {
    const outcome: { result?: unknown; failure?: Error } = {};
    let hasRun = false;
    const run = async (): Promise<void> => {
      const seen = config.isEnabled()
        ? await Promise.all(earlier.map((each) => stateOf(persistenceStore, each)))
        : [];
      if (seen.includes('done')) return;
      if (seen.some(Boolean)) throw new IdempotencyAlreadyInProgressError();
      hasRun = true;
      try {
        // Not returned: Powertools would store it, and it may be large or private.
        outcome.result = await next();
        // The host has reported this attempt as failed, so the next delivery must run.
        context.signal.throwIfAborted();
      } catch (error) {
        outcome.failure = toError(error);
        throw outcome.failure;
      }
    };
    const lockMs = Math.max(1, Math.min(lockSeconds * 1000, context.getRemainingTimeInMillis()));
    try {
      await once(current, { getRemainingTimeInMillis: () => lockMs, run });
      return outcome;
    } catch (error) {
      // The handler's own error decides on back-off and dead-lettering, even if the store failed too.
      if (hasRun || !metAnotherAttempt(toError(error))) throw outcome.failure ?? error;
      // A lock that cannot be read is taken to last as long as ours would.
      const states = [current, ...earlier].map((each) => stateOf(persistenceStore, each).catch(() => lockMs));
      return {
        lockedMs: Math.max(...(await Promise.all(states)).map((state) => (state === 'done' ? 0 : state))),
      };
    }
  };

  const middleware: RecordMiddleware<Body> = async (record, next, context) => {
    const keys: [Key, ...Key[]] = key
      ? [ownKey(key(record), record, runOf(context)?.unparsedBody ?? record.body)]
      : defaultKeys(record);
    const message = trackedRecord(record)?.message;
    const waitedMs = message?.waiting.ms ?? 0;
    for (let tries = 0; ; tries++) {
      const { result, lockedMs } = await attempt(keys, next, context);
      if (lockedMs === undefined) return result;
      if (lockedMs === 0 && tries < TRIES_WITHOUT_WAIT) continue;
      const waitMs = waitedMs < 1000 ? SHORT_WAITS_MS[tries] : undefined;
      if (message && waitMs && waitMs < context.getRemainingTimeInMillis() / 4) {
        await message.waiting.during(sleep(waitMs, context.signal));
        context.signal.throwIfAborted();
        continue;
      }
      const reason = `Another attempt holds the idempotency lock of message ${record.messageId}.`;
      // Sent back from its last receive it would be dead-lettered, so a consumer keeps it and tries again.
      if (message?.mustNotGoBack) {
        throw new Postponement(
          reason,
          Math.min(lockedMs + 100, Math.max(1000, waitedMs / 2), MAX_LOCK_CHECK_MS),
        );
      }
      throw new RetryLaterError(Math.ceil(lockedMs / 1000) + 1, {
        message: `${reason} It comes back when the lock ends.`,
      });
    }
  };
  return Object.assign(middleware, { beforeFetch: !key });
}

/** Its lock is still held, or was freed between the store's refusal and the read that followed. */
function metAnotherAttempt({ name, cause }: Error): boolean {
  return (
    name === 'IdempotencyAlreadyInProgressError' ||
    [name, toError(cause).name].includes('IdempotencyItemNotFoundError')
  );
}

/** Whether a key has succeeded, or else for how many more milliseconds it is locked. */
async function stateOf(store: BasePersistenceLayer, key: Key): Promise<'done' | number> {
  const record = await store.getRecord(key).catch((error: Error) => {
    if (error.name !== 'IdempotencyItemNotFoundError') throw error;
  });
  if (record?.getStatus() === 'COMPLETED') return 'done';
  return record?.getStatus() === 'INPROGRESS'
    ? Math.max(0, (record.inProgressExpiryTimestamp ?? 0) - Date.now())
    : 0;
}
