import {
  type Context,
  context,
  type Link,
  ROOT_CONTEXT,
  type Span,
  SpanKind,
  trace,
} from '@opentelemetry/api';
import { Postponement } from '../base/errors.js';
import type { MessageFacts, Operation, Subscriber } from '../telemetry/channels.js';
import {
  describe,
  endSpan,
  errorAttributes,
  isBatchSpan,
  MESSAGE_COUNT,
  MESSAGE_ID,
  objectAttributes,
} from './conventions.js';
import { senderOf } from './propagation.js';
import { activate, type Recorder } from './recorder.js';

/** The `process` span of one message. */
interface Processing {
  span: Span;
  /** With that span active. */
  context: Context;
  /** What a batch links to: the sender's span, if there is one. */
  link: Link;
  startedAt: number;
  /** Why its payload could not be read. */
  error?: Error | undefined;
  /** The outermost `handle` operation, unless that was postponed. */
  handling?: object | undefined;
  hasEnded?: boolean;
}

/** A span for each message that is processed, under its sender's, with the download and the clean-up under it. */
export function receivingSubscriber({ tracer, instruments, spans }: Recorder): Subscriber {
  const processings = new WeakMap<MessageFacts, Processing>();
  /** The outermost `batch` operation of each message. */
  const inBatch = new WeakMap<MessageFacts, object>();

  /** Starts at the message's first operation, which is its download if that is made ahead. */
  const processingOf = (message: MessageFacts): Processing => {
    const known = processings.get(message);
    if (known) return known;
    // A consumer's active context is whatever called start(), which is nothing to do with this message.
    const ambient = message.host === 'consumer' ? ROOT_CONTEXT : context.active();
    const sender = senderOf(message);
    const { name, attributes } = describe('process', message.source, message.queue);
    const options = { kind: SpanKind.CONSUMER, attributes: { ...attributes, [MESSAGE_ID]: message.id } };
    const span = tracer.startSpan(
      name,
      { ...options, links: sender ? linksTo(ambient) : [] },
      sender ?? ambient,
    );
    const link = linksTo(sender)[0] ?? { context: span.spanContext() };
    const processing = {
      span,
      context: trace.setSpan(sender ?? ambient, span),
      link,
      startedAt: performance.now(),
    };
    processings.set(message, processing);
    return processing;
  };

  const endProcessing = (message: MessageFacts, error: Error | string | undefined): void => {
    const processing = processings.get(message);
    if (!processing || processing.hasEnded) return;
    processing.hasEnded = true;
    // A message that was fetched ahead and given back untried has neither failed nor been consumed.
    if (error === 'returned' && !processing.handling && !inBatch.has(message))
      return void processing.span.end();
    endSpan(processing.span, error);
    const { attributes } = describe('process', message.source, message.queue);
    instruments().consumed.add(1, attributes);
    const seconds = (performance.now() - processing.startedAt) / 1000;
    instruments().processDuration.record(seconds, { ...attributes, ...errorAttributes(error) });
  };

  const startSpan = (operation: Operation<unknown>, name: string, parent: Context, options = {}): void => {
    const span = tracer.startSpan(name, options, parent);
    spans.set(operation, span);
    activate(operation, span, parent);
  };

  return {
    batch: {
      start(operation) {
        const { messages, handlesEach } = operation.details;
        const [first] = messages;
        if (!first) return;
        // No entry point owns the messages that the plugin or a ladder has handed to its caller.
        const isOutermost = operation.details.isOutermost || !inBatch.has(first);
        for (const message of messages.filter((each) => !inBatch.has(each))) {
          inBatch.set(message, operation);
          if (processings.get(message)?.hasEnded) processings.delete(message);
        }
        if (handlesEach) return;
        const links = messages.map((message) => processingOf(message).link);
        if (!isOutermost) return;
        const ambient = first.host === 'consumer' ? ROOT_CONTEXT : context.active();
        const active = trace.getSpan(ambient);
        // Lambda's instrumentation has made the batch's span, but it links only to X-Ray's headers. Before
        // version 1.9 of the API, links cannot be added.
        if (active && isBatchSpan(active)) return void active.addLinks?.(notLinked(active, links));
        if (first.source !== 'sqs' && messages.length === 1) {
          // SNS and EventBridge invoke a function with one message, and no batch.
          const only = processingOf(first);
          return activate(operation, only.span, only.context);
        }
        const { name, attributes } = describe('process', first.source, first.queue);
        startSpan(operation, name, ambient, {
          kind: SpanKind.CONSUMER,
          attributes: { ...attributes, [MESSAGE_COUNT]: messages.length },
          links,
        });
      },
      end(operation) {
        const span = spans.get(operation);
        if (span) endSpan(span, operation.error);
        for (const message of operation.details.messages) {
          // Their caller may never settle them, or may hand them in again.
          if (message.host !== 'caller' || inBatch.get(message) !== operation) continue;
          endProcessing(message, operation.error);
          inBatch.delete(message);
        }
      },
    },
    fetch: {
      start(operation) {
        const { message } = operation.details;
        const isProcessed = message.host === 'consumer' || inBatch.has(message);
        // The plugin and a ladder's receive run no handler, so their download belongs to the caller's span.
        const other = (): Context =>
          (trace.getActiveSpan() ? undefined : senderOf(message)) ?? context.active();
        startSpan(operation, 'download payload', isProcessed ? processingOf(message).context : other());
      },
      end(operation) {
        const { details } = operation;
        const error = details.isAbandoned ? undefined : operation.error;
        const [span, processing] = [spans.get(operation), processings.get(details.message)];
        if (span) endSpan(span, error, objectAttributes(details));
        if (processing) processing.error = error;
      },
    },
    handle: {
      start(operation) {
        const processing = processingOf(operation.details.message);
        // An entry point inside the message's handler is a part of that handler.
        if (processing.handling && !processing.hasEnded) return;
        processing.handling = operation;
        activate(operation, processing.span, processing.context);
      },
      end(operation) {
        const { details, error } = operation;
        const processing = processings.get(details.message);
        if (processing?.handling !== operation) return;
        if (error instanceof Postponement) processing.handling = undefined;
        else endProcessing(details.message, error);
      },
    },
    settle: {
      start(operation) {
        const { message, state } = operation.details;
        const processing = processings.get(message);
        endProcessing(
          message,
          state === 'succeeded' || state === 'forwarded' ? undefined : (processing?.error ?? state),
        );
        // Lambda acknowledges by itself, after the function has returned.
        if (state !== 'succeeded' || message.host !== 'consumer' || !processing) return;
        const { name, attributes } = describe('settle', message.source, message.queue);
        startSpan(operation, name, processing.context, {
          kind: SpanKind.CLIENT,
          attributes: { ...attributes, [MESSAGE_ID]: message.id },
        });
      },
      end(operation) {
        const span = spans.get(operation);
        if (!span) return;
        const { message, state } = operation.details;
        const error = state === 'acknowledged' || state === 'forwarded' ? undefined : state;
        endSpan(span, error);
        const attributes = {
          ...describe('settle', message.source, message.queue).attributes,
          ...errorAttributes(error),
        };
        instruments().operationDuration.record((operation.durationMs ?? 0) / 1000, attributes);
      },
    },
    delete: {
      start(operation) {
        const { messages } = operation.details;
        const contexts = messages.flatMap((message) => processings.get(message)?.context ?? []);
        // One request serves many traces. It joins the first, and links to the others.
        startSpan(operation, 'delete payloads', contexts[0] ?? context.active(), {
          links: contexts.slice(1).flatMap(linksTo),
        });
      },
      end(operation) {
        const span = spans.get(operation);
        if (span) endSpan(span, operation.details.failures ? 'PAYLOAD_NOT_DELETED' : undefined);
      },
    },
  };
}

function linksTo(target: Context | undefined): Link[] {
  const span = target && trace.getSpanContext(target);
  return span ? [{ context: span }] : [];
}

function notLinked(span: Span, links: Link[]): Link[] {
  const linked = new Set((span as { links?: Link[] }).links?.map(({ context }) => context.spanId));
  return links.filter(({ context }) => !linked.has(context.spanId));
}
