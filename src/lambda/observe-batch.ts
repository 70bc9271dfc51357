import { CHANNELS, type Operation, type OperationDetails, observe } from '../telemetry/channels.js';
import type { MetricsTarget } from '../telemetry/metrics-target.js';
import type { InvocationMessages } from './acknowledge.js';

/** Publishes the start of an invocation. With `handlesEach`, a record handler gets its messages one by one. */
export function beginBatch(
  { all, owned }: InvocationMessages,
  metrics: MetricsTarget | undefined,
  handlesEach = false,
): Operation<OperationDetails['batch']> | undefined {
  return CHANNELS.batch.begin(metrics, () => ({
    messages: all.map(({ facts }) => facts),
    isOutermost: owned.size > 0,
    handlesEach,
  }));
}

/** Runs a handler of the whole batch, or a method that takes its one record. */
export function runHandler(
  operation: Operation<OperationDetails['batch']> | undefined,
  handle: () => unknown,
): unknown {
  if (!operation) return handle();
  const {
    handlesEach,
    messages: [message],
  } = operation.details;
  if (!handlesEach || !message) return operation.enter(handle);
  return observe(
    CHANNELS.handle.begin(operation.metrics, () => ({ message })),
    async () => handle(),
  );
}
