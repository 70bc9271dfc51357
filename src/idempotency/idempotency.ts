import { IdempotencyAlreadyInProgressError, IdempotencyConfig } from '@aws-lambda-powertools/idempotency';
import type { BasePersistenceLayer } from '@aws-lambda-powertools/idempotency/persistence';
import { ConfigurationError, Postponement, RetryLaterError, toError } from '../base/errors.js';
import {
  aCount,
  aFunction,
  aString,
  checkOptions,
  type Rules,
  required,
  withMethods,
} from '../base/options.js';
import { trackedRecord } from '../message/in-flight.js';
import type { ReceivedMessage } from '../message/received-message.js';
import { type RecordContext, type RecordMiddleware, runOf, type TypedRecord } from '../processing/handler.js';
import { sleep } from '../time/deadline.js';
import {
  defaultKeys,
  isOfAnotherQueue,
  type Key,
  type Keys,
  ownKey,
  type QueueScope,
  scopeOf,
  withQueueKey,
} from './keys.js';
import { createLock } from './lock.js';

/** Options of `idempotency`. */
export interface IdempotencyOptions<Body> {
  /** A Powertools store, such as `DynamoDBPersistenceLayer`, that nothing else uses. */
  persistenceStore: BasePersistenceLayer;
  /** How long a success is remembered. Default 86,400. */
  ttlSeconds?: number;
  /**
   * Takes the key from the record, after its payload is fetched. Default: the queue and message id, before the fetch.
   *
   * A duplicate whose payload has been deleted fails before this is called. With the default key, nothing is fetched
   * ahead.
   */
  key?(record: TypedRecord<Body>): string | number;
  /** Keeps the keys of different handlers apart in one table. Without it a `key` holds for one queue, and with it for all that share it. Default `'sqs-large-message'`. */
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

/** How an attempt ended, unless it failed. */
interface AttemptResult {
  result?: unknown;
  /** How long another attempt's lock still lasts. */
  lockedMs?: number;
  /** The handler succeeded after its lock had ended, so that is not stored yet. */
  hasLapsed?: boolean;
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
  const isPerQueue = key !== undefined && options.keyPrefix === undefined;
  const use = `${ttlSeconds} ${keyPrefix}`;
  if ((usesOfStores.get(persistenceStore) ?? use) !== use) {
    throw new ConfigurationError(
      'idempotency: this "persistenceStore" is in use with another "keyPrefix" or "ttlSeconds". Make a store object for each; they can share a table.',
    );
  }
  usesOfStores.set(persistenceStore, use);
  const config = new IdempotencyConfig({ expiresAfterSeconds: ttlSeconds });
  const lock = createLock({ persistenceStore, keyPrefix, config });

  const attempt = async (
    keys: Keys,
    scope: QueueScope | undefined,
    next: () => Promise<unknown>,
    context: RecordContext,
  ): Promise<AttemptResult> => {
    const [current, ...others] = keys;
    const outcome: { result?: unknown; failure?: Error } = {};
    let hasRun = false;
    const run = async (): Promise<QueueScope | undefined> => {
      const seen = config.isEnabled()
        ? await Promise.all(others.map((each) => stateOf(persistenceStore, each, scope)))
        : [];
      if (seen.includes('done') && !scope) return undefined;
      // A queue's success is not stored again under its other key, which would start its time to live anew.
      if (seen.some(Boolean)) throw new IdempotencyAlreadyInProgressError();
      hasRun = true;
      try {
        // Not returned: Powertools would store it, and it may be large or private.
        outcome.result = await next();
        // The host has reported this attempt as failed, so the next delivery must run.
        context.signal.throwIfAborted();
        return scope;
      } catch (error) {
        outcome.failure = toError(error);
        throw outcome.failure;
      }
    };
    const lockMs = Math.max(1, Math.min(lockSeconds * 1000, context.getRemainingTimeInMillis()));
    let stored: unknown;
    try {
      stored = await lock(current, lockMs, run);
    } catch (error) {
      // The handler's own error decides on back-off and dead-lettering, even if the store failed too.
      if (hasRun || !metAnotherAttempt(toError(error))) throw outcome.failure ?? error;
      // A lock that cannot be read is taken to last as long as ours would.
      const states = await Promise.all(
        keys.map((each) => stateOf(persistenceStore, each, scope).catch(() => lockMs)),
      );
      return states.includes('done') ? {} : { lockedMs: Math.max(...(states as number[])) };
    }
    if (isOfAnotherQueue(stored, scope)) return attempt(keys.toReversed() as Keys, scope, next, context);
    return { result: outcome.result, hasLapsed: stored === 'lapsed' };
  };

  const middleware: RecordMiddleware<Body> = async (record, next, context) => {
    const message = trackedRecord(record)?.message;
    // A replay would skip the records that are done, and give their steps' results to the others.
    if (message?.host.durableRun) {
      throw new ConfigurationError(
        'idempotency does not work in a durable function. Check for duplicates in a step.',
      );
    }
    const scope = isPerQueue ? scopeOf(record) : undefined;
    const keys = key
      ? withQueueKey(ownKey(key(record), record, runOf(context)?.unparsedBody ?? record.body), scope)
      : defaultKeys(record);
    const waitedMs = message?.waiting.ms ?? 0;
    for (let tries = 0; ; tries++) {
      const { result, lockedMs, hasLapsed } = await attempt(keys, scope, next, context);
      // Only a new lock shows that no later attempt has the record.
      if (hasLapsed) await attempt(keys, scope, async () => {}, context);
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
      if (message && mustNotGoBack(message)) {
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

/** Whether a consumer should keep it, because SQS dead-letters it next or may do so for all that is known. */
function mustNotGoBack({ isHeldByConsumer, receiveCount, receive }: ReceivedMessage): boolean {
  return isHeldByConsumer && receiveCount >= (receive?.maxReceiveCount ?? 1);
}

/** Its lock is still held, or was freed between the store's refusal and the read that followed. */
function metAnotherAttempt({ name, cause }: Error): boolean {
  return (
    name === 'IdempotencyAlreadyInProgressError' ||
    [name, toError(cause).name].includes('IdempotencyItemNotFoundError')
  );
}

/** Whether a key has succeeded, or else for how many more milliseconds it is locked. */
async function stateOf(
  store: BasePersistenceLayer,
  key: Key,
  scope: QueueScope | undefined,
): Promise<'done' | number> {
  const record = await store.getRecord(key).catch((error: Error) => {
    if (error.name !== 'IdempotencyItemNotFoundError') throw error;
  });
  if (record?.getStatus() === 'COMPLETED') return isOfAnotherQueue(record.getResponse(), scope) ? 0 : 'done';
  return record?.getStatus() === 'INPROGRESS'
    ? Math.max(0, (record.inProgressExpiryTimestamp ?? 0) - Date.now())
    : 0;
}
