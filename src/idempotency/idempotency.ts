import { IdempotencyConfig, makeIdempotent } from '@aws-lambda-powertools/idempotency';
import type { BasePersistenceLayer } from '@aws-lambda-powertools/idempotency/persistence';
import { toError } from '../base/errors.js';
import { isText } from '../base/json.js';
import {
  aCount,
  aFunction,
  aString,
  checkOptions,
  type Rules,
  required,
  withMethods,
} from '../base/options.js';
import type { RecordMiddleware, TypedRecord } from '../processing/handler.js';
import { invalidBody } from '../processing/parse.js';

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

interface Attempt {
  /** By this method Powertools knows a Lambda context, and sets the lock's expiry. */
  getRemainingTimeInMillis(): number;
  run(): Promise<void>;
}

/**
 * Middleware that acknowledges a duplicate without running the handler. A duplicate of an attempt that is
 * still running fails and comes back, and a failed attempt does not count as seen.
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
  const once = makeIdempotent((_key: object, attempt: Attempt): Promise<void> => attempt.run(), {
    persistenceStore,
    keyPrefix,
    config: new IdempotencyConfig({ expiresAfterSeconds: ttlSeconds }),
  });

  const middleware: RecordMiddleware<Body> = async (record, next, context) => {
    const id = key ? key(record) : `${record.eventSourceARN}#${record.messageId}`;
    // Records without a key would all count as duplicates of the first.
    if (!isText(id) && !Number.isFinite(id))
      throw invalidBody(record, 'gives no string or number as its idempotency key');
    let result: unknown;
    let failure: Error | undefined;
    const run = async (): Promise<void> => {
      try {
        // Not returned: Powertools would store it, and it may be large or private.
        result = await next();
        // The host has reported this attempt as failed, so the next delivery must run.
        context.signal.throwIfAborted();
      } catch (error) {
        failure = toError(error);
        throw failure;
      }
    };
    const lockMs = Math.max(1, Math.min(lockSeconds * 1000, context.getRemainingTimeInMillis()));
    try {
      await once({ id: `${typeof id}:${id}` }, { getRemainingTimeInMillis: () => lockMs, run });
    } catch (error) {
      // The handler's own error decides on back-off and dead-lettering, even if the store failed too.
      throw failure ?? error;
    }
    return result;
  };
  return Object.assign(middleware, { beforeFetch: !key });
}
