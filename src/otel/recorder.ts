import { type Context, context, type Span, type Tracer, trace } from '@opentelemetry/api';
import type { Operation } from '../telemetry/channels.js';
import type { Instruments } from './conventions.js';

/** Where spans and measurements go, and the spans of the operations that are under way. */
export interface Recorder {
  tracer: Tracer;
  instruments(): Instruments;
  spans: WeakMap<object, Span>;
}

/** Makes a span the active one in an operation's work. */
export function activate(
  operation: Operation<unknown>,
  span: Span,
  parent: Context = context.active(),
): void {
  operation.wrap((run) => context.with(trace.setSpan(parent, span), run));
}
