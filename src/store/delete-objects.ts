import { isClockSkew, isDigestUnavailable, isThrottling, statusOf } from '../aws/failure.js';
import { retry } from '../aws/retry.js';
import { groupBy, inRunsOf, mapConcurrently } from '../base/concurrent.js';
import { describeError, toError } from '../base/errors.js';
import type { S3Location } from '../pointer/pointer.js';
import type { Log } from '../telemetry/logging.js';
import { withTimeLimit } from '../time/deadline.js';
import { type Operations, type ReadAccess, SHARED_METADATA } from './transport.js';

const KEYS_PER_REQUEST = 1000;
const CONCURRENCY = 32;
const LEFT_BEHIND = "A payload was not deleted. The bucket's lifecycle rule will remove it.";

/** Clients whose store refused DeleteObjects and then took DeleteObject. Entry points that share one learn it once. */
const withoutBulkDelete = new WeakSet<object>();

/** An object to delete. */
export interface Deletion extends S3Location {
  /** Its metadata has not been seen yet, and it must stay if that says it is shared. */
  unlessShared?: boolean;
}

/** How long deletion may take when nothing else sets a limit. */
export const DELETE_TIME_LIMIT_MS = 5000;

/** Deletes in bulk where the store can. Never rejects: an object that stays is a warning, and is counted. */
export async function deleteObjects(
  s3: ReadAccess,
  deletions: readonly Deletion[],
  log: Log,
  timeLimitMs = DELETE_TIME_LIMIT_MS,
): Promise<number> {
  let failures = 0;
  const leftBehind = (fields: {
    bucket: string;
    key?: string;
    keys?: string[];
    reason: string;
  }): Promise<void> => {
    failures += fields.keys?.length ?? 1;
    return log('warn', LEFT_BEHIND, fields);
  };
  const deadline = performance.now() + timeLimitMs;
  const send = async <Name extends keyof Operations>(
    name: Name,
    input: Operations[Name]['input'],
  ): Promise<Operations[Name]['output']> => {
    const transport = await s3.connect();
    return withTimeLimit(deadline - performance.now(), (signal) =>
      retry(() => transport.send(name, input, signal), isClockSkew, signal),
    );
  };

  const isCleared = async ({ bucket, key, unlessShared }: Deletion): Promise<boolean> => {
    if (!unlessShared) return true;
    try {
      const head = await send('HeadObject', { Bucket: bucket, Key: key });
      return head.Metadata?.[SHARED_METADATA] !== 'true';
    } catch (error) {
      if (statusOf(error) !== 404) await leftBehind({ bucket, key, reason: reasonOf(error, s3) });
      return false;
    }
  };

  const deleteOne = async (bucket: string, key: string): Promise<void> => {
    try {
      await send('DeleteObject', { Bucket: bucket, Key: key });
      withoutBulkDelete.add((await s3.connect()).client);
    } catch (error) {
      await leftBehind({ bucket, key, reason: reasonOf(error, s3) });
    }
  };

  /** Gives the objects that must be deleted one by one. */
  const deleteMany = async ({ bucket, keys }: { bucket: string; keys: string[] }): Promise<S3Location[]> => {
    try {
      const { client } = await s3.connect();
      if (withoutBulkDelete.has(client)) return keys.map((key) => ({ bucket, key }));
      const Objects = keys.map((Key) => ({ Key }));
      const output = await send('DeleteObjects', { Bucket: bucket, Delete: { Objects, Quiet: true } });
      for (const { Key, Code, Message } of output?.Errors ?? []) {
        await leftBehind({ bucket, key: Key, reason: `${Code}: ${Message}` });
      }
    } catch (error) {
      if (refusesBulkDelete(error)) return keys.map((key) => ({ bucket, key }));
      await leftBehind({ bucket, keys, reason: reasonOf(error, s3) });
    }
    return [];
  };

  const cleared = await mapConcurrently(deletions, CONCURRENCY, isCleared);
  const byBucket = groupBy(
    deletions.filter((_, index) => cleared[index]),
    ({ bucket }) => bucket,
  );
  const requests = [...byBucket].flatMap(([bucket, objects]) =>
    inRunsOf(KEYS_PER_REQUEST, objects).map((run) => ({ bucket, keys: run.map(({ key }) => key) })),
  );
  const left = (await mapConcurrently(requests, CONCURRENCY, deleteMany)).flat();
  await mapConcurrently(left, CONCURRENCY, ({ bucket, key }) => deleteOne(bucket, key));
  return failures;
}

/** Some stores lack the call or demand Content-MD5, which new SDKs do not send and old ones cannot on a FIPS host. */
function refusesBulkDelete(error: unknown): boolean {
  const { name } = toError(error);
  if (/Token|RequestTimeout/.test(name) || isThrottling(name)) return false;
  return [400, 405, 411, 501].includes(statusOf(error) ?? 0) || isDigestUnavailable(error);
}

function reasonOf(error: unknown, s3: ReadAccess): string {
  return describeError(error) + s3.adviceFor(error);
}
