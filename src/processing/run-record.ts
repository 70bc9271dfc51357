import type { Context, SQSRecord } from 'aws-lambda';
import { toError, UnfinishedRecordError } from '../base/errors.js';
import { type Next, runChain } from '../base/middleware-chain.js';
import { withTimeLimit } from '../base/time-limit.js';
import { type Claim, closeStreams } from '../message/claim.js';
import { trackCopy } from '../message/delivery.js';
import { viewOfLambdaRecord } from '../message/view.js';
import type { Fetcher } from '../reading/fetcher.js';
import { timeLeftMs } from '../reading/limits.js';
import type { AnyMiddleware, RecordContext, RecordHandler } from './handler.js';

/** What runs a record, apart from the record. */
export interface Pipeline {
  fetcher: Fetcher;
  middleware: readonly AnyMiddleware[];
  handler: RecordHandler<never>;
  handlerTimeoutMs: number | undefined;
}

/** How a record's run ended. `record` is the copy that got the payload. */
export type Run = { record: SQSRecord; durationMs: number } & (
  | { result: unknown; error?: undefined }
  | { error: Error }
);

type Step = (record: SQSRecord, next: Next<SQSRecord, unknown>) => unknown;

/**
 * Fetches a record's payload and runs middleware and handler on it. They get a copy, so that the payload
 * can be freed while the batch lives on. Ends as soon as `signal` aborts, and never rejects.
 */
export async function runRecord(
  claim: Claim,
  { fetcher, middleware, handler, handlerTimeoutMs }: Pipeline,
  hostContext: Context | undefined,
  signal: AbortSignal,
): Promise<Run> {
  const startedAt = performance.now();
  const original = claim.view.record as SQSRecord;
  let record = trackCopy(original, { ...original });

  const work = async (ownSignal: AbortSignal): Promise<unknown> => {
    const context = contextFor(
      hostContext,
      ownSignal,
      startedAt + (handlerTimeoutMs ?? Number.POSITIVE_INFINITY),
    );
    const toStep =
      (step: AnyMiddleware): Step =>
      (given, next) =>
        step(given as never, (passed = given) => next(trackCopy(given, passed) as SQSRecord), context);
    let fetching: ReturnType<Fetcher['fetch']> | undefined;
    const fetchAndHandle = async (given: SQSRecord): Promise<unknown> => {
      fetching ??= fetcher.fetch(claim, ownSignal);
      const apply = await fetching;
      record = trackCopy(given, { ...given });
      apply?.(viewOfLambdaRecord(record));
      const steps = middleware.filter(({ beforeFetch }) => !beforeFetch).map(toStep);
      return runChain(steps, record, (final) => {
        // A record that has been given up for failed must not start late.
        ownSignal.throwIfAborted();
        return handler(final as never, context);
      });
    };
    return runChain(middleware.filter(({ beforeFetch }) => beforeFetch).map(toStep), record, fetchAndHandle);
  };

  try {
    const reason = (): Error => timedOut(original.messageId, handlerTimeoutMs);
    const result = await withTimeLimit(handlerTimeoutMs ?? Number.POSITIVE_INFINITY, work, {
      signal,
      reason,
    });
    return { record, result, durationMs: performance.now() - startedAt };
  } catch (error) {
    return { record, error: toError(error), durationMs: performance.now() - startedAt };
  } finally {
    fetcher.release(claim);
    closeStreams(claim);
  }
}

export function timedOut(messageId: string, timeoutMs: number | undefined): UnfinishedRecordError {
  return new UnfinishedRecordError(
    'OUT_OF_TIME',
    `Message ${messageId} was not handled within the handlerTimeoutMs of ${timeoutMs}.`,
  );
}

/** The host's context with a signal, and the earlier of the two deadlines. */
export function contextFor(host: Context | undefined, signal: AbortSignal, deadline: number): RecordContext {
  const getRemainingTimeInMillis = (): number =>
    Math.max(0, Math.floor(Math.min(timeLeftMs(host), deadline - performance.now())));
  return { ...(host as Context), getRemainingTimeInMillis, signal };
}
