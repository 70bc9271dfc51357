import type { Host } from '../message/host.js';
import type { TakenMessages } from '../message/in-flight.js';
import type { LambdaContext } from '../reading/limits.js';
import type { ReadSettings } from '../reading/read-options.js';
import { enclosingContext } from '../reading/shared-memory.js';
import { CHANNELS, type Operation, type OperationDetails, observe } from '../telemetry/channels.js';
import { forInvocation } from '../telemetry/logging.js';
import type { MetricsTarget } from '../telemetry/metrics-target.js';
import { Deadline } from '../time/deadline.js';

export type BatchOperation = Operation<OperationDetails['batch']>;

/** What an entry point works with for one invocation. */
export interface Invocation<Settings> {
  /** Lambda's own. */
  context: LambdaContext;
  deadline: Deadline;
  settings: Settings;
  /** Set in a durable function. */
  durable: Pick<Host, 'durableRun' | 'withholds' | 'runsParts'> | undefined;
}

/** Reads a handler's context. On Managed Instances a reader without a deadline takes that of the one around it. */
export function invocationFor<Settings extends ReadSettings>(
  given: unknown,
  settings: Settings,
): Invocation<Settings> {
  // A durable function's context holds Lambda's.
  const durableRun = (given as { lambdaContext?: object } | undefined)?.lambdaContext;
  const own = durableRun ?? given;
  const outer = Number.isFinite(Deadline.of(own).leftMs()) ? undefined : enclosingContext(own);
  const leftMs = Deadline.of(outer).leftMs();
  // Work that an invocation left running in the background outlives its deadline.
  const context = (Number.isFinite(leftMs) && leftMs > 0 ? outer : own) as LambdaContext;
  return {
    context,
    deadline: Deadline.of(context),
    // Steps are numbered in their order, so every run of a durable function must get the same records.
    settings: forInvocation(durableRun ? { ...settings, dropMissing: false } : settings, context),
    durable: durableRun && { durableRun, withholds: false, runsParts: false },
  };
}

/** Publishes the start of a batch. With `handlesEach`, a record handler gets its messages one by one. */
export function beginBatch(
  { all, owned }: TakenMessages,
  metrics: MetricsTarget | undefined,
  handlesEach = false,
): BatchOperation | undefined {
  return CHANNELS.batch.begin(metrics, () => ({
    messages: all.map(({ facts }) => facts),
    isOutermost: owned.size > 0,
    handlesEach,
  }));
}

/** Runs a handler of the whole batch, or a method that takes its one record, with whatever telemetry makes active. */
export function observeHandler(
  operation: BatchOperation | undefined,
  handle: () => Promise<unknown>,
): Promise<unknown> {
  if (!operation) return handle();
  const [message] = operation.details.messages;
  if (!operation.details.handlesEach || !message) return operation.enter(handle);
  return observe(
    CHANNELS.handle.begin(operation.metrics, () => ({ message })),
    handle,
  );
}
