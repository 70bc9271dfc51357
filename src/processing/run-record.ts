import type { Context, SQSRecord } from 'aws-lambda';
import { Postponement, toError, UnfinishedRecordError } from '../base/errors.js';
import { type Next, runChain } from '../base/middleware-chain.js';
import { copyRecord, messageOf, trackCopy, trackedRecord } from '../message/in-flight.js';
import type { Outcome } from '../message/outcome.js';
import type { ReceivedMessage } from '../message/received-message.js';
import { recognise } from '../pointer/recognise.js';
import type { Fetcher } from '../reading/fetcher.js';
import { CHANNELS, observe } from '../telemetry/channels.js';
import { elideBodiesOf } from '../telemetry/elide-bodies.js';
import { mustPause, waitForTurn } from '../time/blocked-loop.js';
import { Deadline, withTimeLimit } from '../time/deadline.js';
import {
  type AnyMiddleware,
  type RecordContext,
  type RecordHandler,
  RUN,
  type RunAccess,
} from './handler.js';

/** The options that limit a run. Neither counts time in a buffer, or waits for memory, a socket or a lock. */
export interface RunLimits {
  handlerTimeoutMs: number | undefined;
  maxHoldSeconds?: number;
}

/** What runs a record, apart from the record. */
export interface Pipeline {
  fetcher: Fetcher;
  middleware: readonly AnyMiddleware[];
  handler: RecordHandler<never>;
  limits: RunLimits;
  /** Ends every run. */
  signal: AbortSignal | undefined;
  isPaused(): boolean;
  /** A consumer's `maxPerSecond`. */
  rate?: RateSteps | undefined;
}

interface RateSteps {
  /** Awaited once the payload is there, before the user's middleware. */
  takeTurn(record: SQSRecord): Promise<void>;
  /** Makes the call of the handler itself. */
  call(messages: readonly ReceivedMessage[], signal: AbortSignal, handle: () => unknown): Promise<unknown>;
}

/** How a record's run ended. `record` is the copy that has the payload, if it got that far. */
export type RunOutcome = Outcome & { record: SQSRecord; durationMs: number };

type Step = (record: SQSRecord, next: Next<SQSRecord, unknown>) => unknown;

/**
 * Fetches a record's payload and runs middleware and handler on it. They get a copy, so that the payload
 * can be freed while the batch lives on. Ends as soon as it is aborted, and never rejects.
 */
export async function runRecord(
  original: SQSRecord,
  { fetcher, middleware, handler, limits, signal, isPaused, rate }: Pipeline,
  hostContext: Partial<Context> | undefined,
): Promise<RunOutcome> {
  const startedAt = performance.now();
  const message = messageOf(original);
  let record = copyRecord(original);
  let firstBody: unknown;
  let isOver = false;
  // An error may quote any of them, whatever has become of the record by then.
  const bodiesSeen = new Set<unknown>();

  const noteBody = ({ body }: { body: unknown }): void => {
    run.unparsedBody = body;
    bodiesSeen.add(body);
  };
  const run: RunAccess = {
    async withPayload(given) {
      if (trackedRecord(given)?.resolved !== false || !message.payload) return given;
      // Middleware may have streamed the payload, and made a body of its own.
      if (given.body !== firstBody && !recognise(given.body)?.pointer) return given;
      const apply = await fetcher.fetch(original, false);
      const copy = copyRecord(given);
      apply?.(copy);
      noteBody(copy);
      return copy;
    },
  };

  const work = async (context: RecordContext): Promise<unknown> => {
    Object.defineProperty(context, RUN, { value: run });
    // Middleware and the fetch take time, and a record that has been given up meanwhile must not go on.
    const mayGoOn = (): void => {
      context.signal.throwIfAborted();
      const reason = isOver
        ? new Error('next() was called after its record had ended.')
        : message.reasonNotToStart();
      if (reason) throw reason;
    };
    const mayStart = (): void => {
      mayGoOn();
      if (isPaused() && !message.hasStarted) throw new Postponement('The consumer is paused.');
    };
    const toStep =
      (step: AnyMiddleware): Step =>
      (given, next) => {
        const pass = (passed: unknown = given): Promise<unknown> => {
          const body = (passed as SQSRecord | null)?.body;
          if (typeof body === 'string') bodiesSeen.add(body);
          return next(trackCopy(given, passed) as SQSRecord);
        };
        return step(given as never, pass, context);
      };
    let fetching: ReturnType<Fetcher['fetch']> | undefined;
    const fetchAndHandle = async (given: SQSRecord): Promise<unknown> => {
      mayStart();
      fetching ??= fetcher.fetch(original);
      const apply = await fetching;
      if (message.isHeldByConsumer) await turnOf([message]);
      mayStart();
      message.start();
      record = copyRecord(given);
      apply?.(record);
      firstBody = record.body;
      noteBody(record);
      if (rate) await rate.takeTurn(record);
      const steps = middleware.filter(({ beforeFetch }) => !beforeFetch).map(toStep);
      const handle = (final: SQSRecord): unknown =>
        afterPause([message], () => {
          mayGoOn();
          const call = (): unknown => handler(final as never, context);
          return rate ? rate.call([message], context.signal, call) : call();
        });
      return runChain(steps, record, handle);
    };
    return runChain(middleware.filter(({ beforeFetch }) => beforeFetch).map(toStep), record, fetchAndHandle);
  };

  try {
    const result = await observe(
      CHANNELS.handle.begin(message.metrics, () => ({ message: message.facts })),
      () => runWithinLimits([message], limits, hostContext, work, signal),
    );
    return { fate: 'succeeded', record, result, durationMs: performance.now() - startedAt };
  } catch (error) {
    const elide = elideBodiesOf(Array.from(bodiesSeen.add(record.body), (body) => ({ body })));
    return {
      fate: 'failed',
      record,
      error: toError(error),
      elide,
      durationMs: performance.now() - startedAt,
    };
  } finally {
    isOver = true;
    // The user's code may keep the context.
    run.unparsedBody = undefined;
    message.parsed = undefined;
    firstBody = undefined;
    bodiesSeen.clear();
    message.closeStreams();
  }
}

/** Calls a handler, after a pause if others have kept a consumer from acknowledging and extending its messages. */
export function afterPause(messages: readonly ReceivedMessage[], handle: () => unknown): unknown {
  return messages[0]?.isHeldByConsumer && mustPause() ? turnOf(messages).then(handle) : handle();
}

function turnOf(messages: readonly ReceivedMessage[]): Promise<unknown> {
  const turn = waitForTurn();
  return Promise.all(messages.map(({ waiting }) => waiting.during(turn)));
}

/** Runs the user's code on messages, with the host's context, a signal and the earliest of the deadlines. */
export function runWithinLimits(
  messages: readonly ReceivedMessage[],
  { handlerTimeoutMs = Number.POSITIVE_INFINITY, maxHoldSeconds = Number.POSITIVE_INFINITY }: RunLimits,
  hostContext: Partial<Context> | undefined,
  work: (context: RecordContext) => Promise<unknown>,
  hostSignal?: AbortSignal,
): Promise<unknown> {
  const limitMs = Math.min(handlerTimeoutMs, maxHoldSeconds * 1000);
  const own = Deadline.in(
    limitMs,
    messages.map(({ waiting }) => waiting),
  );
  const earliest = own.or(Deadline.of(hostContext));
  const getRemainingTimeInMillis = (): number => Math.max(0, Math.floor(earliest.leftMs()));
  const reason = (): Error => {
    const option =
      limitMs === handlerTimeoutMs ? `handlerTimeoutMs of ${limitMs}` : `maxHoldSeconds of ${maxHoldSeconds}`;
    const ids = messages.map(({ id }) => id).join(', ');
    return new UnfinishedRecordError('OUT_OF_TIME', `Message ${ids} was not handled within the ${option}.`);
  };
  const signals = messages.flatMap((message) => (message.isHeldByConsumer ? message.signal : []));
  const call = async (signal: AbortSignal): Promise<unknown> => {
    for (const message of messages) message.calls++;
    try {
      return await work({ ...(hostContext as Context), getRemainingTimeInMillis, signal });
    } finally {
      for (const message of messages) message.calls--;
    }
  };
  return withTimeLimit(own, call, { signal: [hostSignal, ...signals], reason });
}
