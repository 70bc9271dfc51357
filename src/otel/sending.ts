import { context, createContextKey, SpanKind, trace } from '@opentelemetry/api';
import type { Subscriber } from '../telemetry/channels.js';
import { describe, endSpan, errorAttributes, MESSAGE_ID, objectAttributes } from './conventions.js';
import { traceFor } from './propagation.js';
import { activate, type Recorder } from './recorder.js';

/** The key that `suppressTracing` of @opentelemetry/core sets, which the SDK and its propagators read. */
const SUPPRESS_TRACING = createContextKey('OpenTelemetry SDK Context Key SUPPRESS_TRACING');

/** A span for each message that is sent, with its upload under it. */
export function sendingSubscriber({ tracer, instruments, spans }: Recorder): Subscriber {
  return {
    send: {
      start(operation) {
        const { details } = operation;
        const { name, attributes } = describe('send', details.service, details.destination);
        const span = tracer.startSpan(name, { kind: SpanKind.PRODUCER, attributes });
        spans.set(operation, span);
        activate(operation, span);
        Object.assign(details.trace, traceFor(trace.setSpan(context.active(), span)));
      },
      end(operation) {
        const { details, error, durationMs = 0 } = operation;
        const span = spans.get(operation);
        if (span) endSpan(span, error, details.messageId ? { [MESSAGE_ID]: details.messageId } : {});
        const attributes = {
          ...describe('send', details.service, details.destination).attributes,
          ...errorAttributes(error),
        };
        instruments().sent.add(1, attributes);
        instruments().operationDuration.record(durationMs / 1000, attributes);
      },
    },
    request: {
      // The AWS SDK's instrumentation would add a second send span, and write one trace into every entry.
      start: (operation) =>
        operation.wrap((run) => context.with(context.active().setValue(SUPPRESS_TRACING, true), run)),
    },
    upload: {
      start(operation) {
        const span = tracer.startSpan('upload payload');
        spans.set(operation, span);
        activate(operation, span);
      },
      end(operation) {
        const span = spans.get(operation);
        if (span) endSpan(span, operation.error, objectAttributes(operation.details));
      },
    },
  };
}
