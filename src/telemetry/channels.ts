import { type Channel, channel } from 'node:diagnostics_channel';
import { toError, tryReading } from '../base/errors.js';
import { subscribersOf } from '../runtime/internals.js';
import type { MetricsTarget } from './metrics-target.js';

/** A received message. It is one object for all operations on one delivery. */
export interface MessageFacts {
  id: string;
  source: 'sqs' | 'sns' | 'eventbridge';
  /** The queue's ARN or URL. */
  queue: string | undefined;
  host: 'lambda' | 'consumer' | 'caller';
  /** The string attributes that it was sent with, and its `AWSTraceHeader`. */
  traceFields(): Record<string, string>;
}

interface ObjectFacts {
  bucket?: string | undefined;
  key?: string | undefined;
  /** Known at the end. */
  sizeBytes?: number | undefined;
}

/** What each channel tells. docs/reading-reference.md describes them. */
export interface OperationDetails {
  send: {
    service: 'SQS' | 'SNS' | 'EventBridge';
    /** A queue's URL, a topic's ARN or a bus. */
    destination: string;
    /** For a subscriber to fill at the start. Sent where the message has room. */
    trace: { attributes?: Record<string, string>; awsTraceHeader?: string };
    messageId?: string;
  };
  /** One call that carries the messages of one or more sends. */
  request: object;
  upload: ObjectFacts;
  /** One call of a Lambda handler. */
  batch: { messages: MessageFacts[]; isOutermost: boolean; handlesEach: boolean };
  /** `isAbandoned`: it gave way, to wait for memory or because its message was given up. */
  fetch: ObjectFacts & { message: MessageFacts; isAbandoned?: boolean };
  handle: { message: MessageFacts };
  settle: { message: MessageFacts; state: string };
  delete: { messages: MessageFacts[]; failures?: number };
}

export type OperationName = keyof OperationDetails;
export type Wrapper = (run: () => void) => void;

/** What a subscriber gets, at the start and again at the end. */
export class Operation<Details> {
  declare readonly details: Details;
  /** The `metrics` option of the entry point. */
  declare readonly metrics: MetricsTarget | undefined;
  readonly startedAt = performance.now();
  declare durationMs: number | undefined;
  declare error: Error | undefined;
  readonly #end: Channel;
  readonly #wrappers: Wrapper[] = [];

  constructor(details: Details, metrics: MetricsTarget | undefined, end: Channel) {
    this.details = details;
    this.metrics = metrics;
    this.#end = end;
  }

  /** For a subscriber, at the start: has the work begin inside `wrapper`, which is how a span becomes active. */
  wrap(wrapper: Wrapper): void {
    this.#wrappers.push(wrapper);
  }

  /** Runs `work` exactly once, whatever the wrappers do. */
  enter<Result>(work: () => Result): Promise<Awaited<Result>> {
    let result: Promise<Awaited<Result>> | undefined;
    const run = (): Promise<Awaited<Result>> => {
      result ??= (async (): Promise<Awaited<Result>> => await work())();
      return result;
    };
    this.#wrappers.reduce<() => void>(
      (inner, wrapper) => () => ignoreFailure(() => wrapper(inner)),
      () => void run(),
    )();
    return run();
  }

  /** Only the first call counts. */
  end(error?: Error, learnt?: Partial<Details>): void {
    if (this.durationMs !== undefined) return;
    Object.assign(this.details as object, learnt);
    this.error = error;
    this.durationMs = performance.now() - this.startedAt;
    publish(this.#end, this);
  }
}

/** The two channels of one kind of operation. With no subscriber they cost a check, and nothing is built. */
class OperationChannels<Details> {
  declare readonly start: Channel;
  declare readonly end: Channel;

  constructor(name: OperationName) {
    this.start = channel(`sqs-large-message:${name}:start`);
    this.end = channel(`sqs-large-message:${name}:end`);
  }

  get isObserved(): boolean {
    return this.start.hasSubscribers || this.end.hasSubscribers;
  }

  begin(metrics: MetricsTarget | undefined, details: () => Details): Operation<Details> | undefined {
    if (!this.isObserved) return undefined;
    const operation = new Operation(details(), metrics, this.end);
    publish(this.start, operation);
    return operation;
  }
}

export const CHANNELS: { [Name in OperationName]: OperationChannels<OperationDetails[Name]> } = {
  send: new OperationChannels('send'),
  request: new OperationChannels('request'),
  upload: new OperationChannels('upload'),
  batch: new OperationChannels('batch'),
  fetch: new OperationChannels('fetch'),
  handle: new OperationChannels('handle'),
  settle: new OperationChannels('settle'),
  delete: new OperationChannels('delete'),
};

/** Runs `work` as the operation, if there is one, and ends it with what the result tells. */
export function observe<Details, Result>(
  operation: Operation<Details> | undefined,
  work: () => Promise<Result>,
  learn?: (result: Result) => Partial<Details>,
): Promise<Result> {
  if (!operation) return work();
  return operation.enter(work).then(
    (result) => {
      operation.end(undefined, learn?.(result));
      return result;
    },
    (error: unknown) => {
      operation.end(toError(error));
      throw error;
    },
  );
}

/** What a subscriber does at the start and the end of each kind of operation. */
export type Subscriber = {
  [Name in OperationName]?: {
    [Moment in 'start' | 'end']?: (operation: Operation<OperationDetails[Name]>) => void;
  };
};

/** Returns the function that unsubscribes. */
export function subscribe(subscriber: Subscriber): () => void {
  const pairs = Object.entries(subscriber).flatMap(([name, listeners]) =>
    Object.entries(listeners).map(([moment, listener]) => ({
      on: CHANNELS[name as OperationName][moment as 'start' | 'end'],
      listener: listener as (operation: unknown) => void,
    })),
  );
  for (const { on, listener } of pairs) on.subscribe(listener);
  return () => {
    for (const { on, listener } of pairs) on.unsubscribe(listener);
  };
}

/**
 * Node turns a subscriber's error into an uncaught exception, which would end the process and with it every
 * message in flight. So subscribers are called from here, wherever Node lets them be seen.
 */
function publish(on: Channel, operation: object): void {
  const subscribers = subscribersOf(on);
  if (!subscribers) on.publish(operation);
  else for (const subscriber of subscribers) ignoreFailure(() => subscriber(operation, on.name));
}

let hasWarned = false;

function ignoreFailure(call: () => unknown): void {
  const warn = (thrown: unknown): void => {
    if (hasWarned) return;
    hasWarned = true;
    process.emitWarning(
      `A telemetry subscriber threw ${tryReading(() => String(toError(thrown).name))}. Messages are not affected.`,
      'SqsLargeMessageWarning',
    );
  };
  try {
    const result = call();
    if (result instanceof Promise) result.catch(warn);
  } catch (thrown) {
    warn(thrown);
  }
}
