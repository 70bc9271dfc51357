import type { ReceivedMessage } from './received-message.js';

/**
 * What a log line says of a delivery, as far as it is known. None of the names is one of Powertools Logger's, whose
 * `xray_trace_id` is the invocation's trace and not the sender's.
 */
export function logFieldsOf({ id, facts, system }: ReceivedMessage): Record<string, unknown> {
  const { traceparent = '', AWSTraceHeader = '' } = facts.traceFields();
  const fields = {
    messageId: id,
    queue: facts.queue,
    receiveCount: Number(system?.ApproximateReceiveCount),
    group: system?.MessageGroupId,
    traceId: (/^\w\w-(\w{32})-/.exec(traceparent) ?? /Root=(1-\w{8}-\w{24})/.exec(AWSTraceHeader))?.[1],
  };
  return Object.fromEntries(Object.entries(fields).filter(([, value]) => value));
}
