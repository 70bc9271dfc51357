import {
  type Context,
  isSpanContextValid,
  propagation,
  ROOT_CONTEXT,
  type SpanContext,
  TraceFlags,
  trace,
} from '@opentelemetry/api';
import { invokeStore } from '../runtime/internals.js';
import type { MessageFacts, OperationDetails } from '../telemetry/channels.js';

/** What a message must carry for its reader to continue this context. */
export function traceFor(context: Context): OperationDetails['send']['trace'] {
  const span = trace.getSpanContext(context);
  if (!span || !isSpanContextValid(span)) return {};
  const injected: Record<string, string> = {};
  propagation.inject(context, injected);
  // The attributes that come first get what room there is.
  const { baggage, ...attributes } = injected;
  if (baggage !== undefined) attributes.baggage = baggage;
  const { traceId, spanId, traceFlags } = span;
  const sampled = traceFlags & TraceFlags.SAMPLED;
  return {
    attributes,
    awsTraceHeader: `Root=1-${traceId.slice(0, 8)}-${traceId.slice(8)};Parent=${spanId};Sampled=${sampled}`,
  };
}

/** The sender's context: from the attributes, or else from X-Ray's header. */
export function senderOf(message: MessageFacts): Context | undefined {
  const fields = message.traceFields();
  const extracted = propagation.extract(ROOT_CONTEXT, fields);
  if (trace.getSpanContext(extracted)) return extracted;
  // Lambda passes the header of an EventBridge event to its target as the invocation's own.
  const span = fromXRay(
    fields.AWSTraceHeader ?? (message.source === 'eventbridge' ? invocationHeader() : undefined),
  );
  return span && trace.setSpanContext(extracted, span);
}

/** An unsampled header is left out: Lambda gives one to every send, and as a parent it would turn tracing off. */
function fromXRay(header = ''): SpanContext | undefined {
  const [, time, random] = /\bRoot=1-([\da-f]{8})-([\da-f]{24})/.exec(header) ?? [];
  const spanId = /\bParent=([\da-f]{16})/.exec(header)?.[1] ?? '';
  const span = { traceId: `${time}${random}`, spanId, traceFlags: TraceFlags.SAMPLED, isRemote: true };
  return /\bSampled=1/.test(header) && isSpanContextValid(span) ? span : undefined;
}

function invocationHeader(): string | undefined {
  return invokeStore()?.getXRayTraceId?.() ?? process.env._X_AMZN_TRACE_ID;
}
