import type { Context, SQSRecord } from 'aws-lambda';

/** A record whose body middleware may have parsed. */
export type TypedRecord<Body = string> = Omit<SQSRecord, 'body'> & { body: Body };

/** Lambda's context, or the consumer's likeness of one. */
export interface RecordContext extends Context {
  /** Aborts when the record has run out of time, or the consumer can wait for it no longer. */
  signal: AbortSignal;
}

/**
 * Handles one record. Returning acknowledges it; throwing does not.
 *
 * Whatever it returns acknowledges, even a list from `Promise.allSettled` with rejections.
 */
export type RecordHandler<Body = string> = (record: TypedRecord<Body>, context: RecordContext) => unknown;

/** Wraps the handling of one record. Returning without calling `next` acknowledges it. */
export interface RecordMiddleware<Body = string, NextBody = Body> {
  (
    record: TypedRecord<Body>,
    next: (record?: TypedRecord<NextBody>) => Promise<unknown>,
    context: RecordContext,
  ): unknown;
  /** Run before all other middleware and before the payload is fetched. Nothing is then fetched ahead. */
  beforeFetch?: boolean;
}

export type AnyMiddleware = RecordMiddleware<never, unknown>;

/** What the library's own middleware can ask of a record's run. */
export interface RunAccess {
  /** The body as it was before any middleware parsed it. */
  unparsedBody?: unknown;
  /** The record, or under `lazy` a copy that has the payload in place of the pointer. */
  withPayload<Given extends { body: unknown }>(record: Given): Promise<Given>;
}

/** Under which a context holds its run. It is registered, as the middleware may come from the other build. */
export const RUN: unique symbol = Symbol.for('sqs-large-message.run');

/** Absent for a context that the user has made. */
export function runOf(context: RecordContext | undefined): RunAccess | undefined {
  return (context as { [RUN]?: RunAccess } | undefined)?.[RUN];
}
