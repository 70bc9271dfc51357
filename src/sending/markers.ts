import { omit } from '../base/json.js';
import type { Attributes } from '../message/attributes.js';
import type { Target } from './destination.js';
import { invalidMessage } from './results.js';

export const MAX_ATTRIBUTES = 10;
export const ATTRIBUTE_NAME = /^(?!aws\.|amazon\.)(?=.{1,256}$)[\w-]+(\.[\w-]+)*$/i;

/** Attributes that carry a trace, as the common tracers and propagators name them. */
const TRACE =
  /^(_datadog|traceparent|b3|uber-trace-id|sentry-trace|newrelic|x-amzn-trace-id|elastic-apm-traceparent)$|^(x-b3|x-datadog|ot-tracer)-/i;
/** These only add to a trace, so they go first. Without one they are the user's own. */
const TRACE_EXTRA = /^(baggage|tracestate)$|^(uberctx|ot-baggage)-/i;

/** Adds as many of the markers as there is room for. Trace attributes give way to the first, as far as they must. */
export function withMarkers(
  given: Attributes,
  markers: readonly string[],
  value: Attributes[string],
  service: Target['service'],
): { attributes: Attributes; dropped: string[] } {
  const names = Object.keys(given);
  // SNS allows more, but not with raw delivery. So only at ten would the marker make it drop the message.
  const limit =
    service === 'SNS' && names.length > MAX_ATTRIBUTES ? Number.POSITIVE_INFINITY : MAX_ATTRIBUTES;
  const dropped = traceAttributes(names).slice(0, Math.max(0, names.length + 1 - limit));
  const room = limit - names.length + dropped.length;
  if (room < 1) {
    const rule = service === 'SNS' ? 'that raw delivery to SQS allows' : 'that SQS allows';
    throw invalidMessage(
      `The message has ${names.length} attributes, and its pointer needs one of the ${MAX_ATTRIBUTES} ${rule}. Send at most 9, or set compress: true.`,
    );
  }
  const attributes = omit(given, dropped);
  for (const name of markers.slice(0, room)) attributes[name] = value;
  return { attributes, dropped };
}

function traceAttributes(names: readonly string[]): string[] {
  const traces = names.filter((name) => TRACE.test(name));
  return traces.length > 0 ? [...names.filter((name) => TRACE_EXTRA.test(name)).sort(), ...traces] : [];
}
