import { type Meter, type MeterProvider, metrics, type TracerProvider, trace } from '@opentelemetry/api';
import { checkOptions, type Rules, withMethods } from '../base/options.js';
import { processWide } from '../base/process-wide.js';
import { subscribe } from '../telemetry/channels.js';
import { type Instruments, instrumentsOf } from './conventions.js';
import { receivingSubscriber } from './receiving.js';
import type { Recorder } from './recorder.js';
import { sendingSubscriber } from './sending.js';

const SCOPE = 'sqs-large-message';

/** Options of `enableOpenTelemetry`. */
export interface OpenTelemetryOptions {
  /** Default: the global one. */
  tracerProvider?: TracerProvider;
  /** Default: the global one. */
  meterProvider?: MeterProvider;
}

const RULES: Rules<OpenTelemetryOptions> = {
  tracerProvider: withMethods('an OpenTelemetry TracerProvider', 'getTracer'),
  meterProvider: withMethods('an OpenTelemetry MeterProvider', 'getMeter'),
};

/**
 * Traces and measures every message that this process sends or processes, and returns the function that turns that
 * off. A second call takes the place of the first, so that no span is doubled.
 *
 * A trace takes only free attributes, 512 bytes at most, and replaces none of yours. The plugin and a ladder's
 * `receive` run no handler, so they add only the spans of payloads.
 */
export function enableOpenTelemetry(options: OpenTelemetryOptions = {}): () => void {
  checkOptions('enableOpenTelemetry', options, RULES);
  const { tracerProvider = trace, meterProvider = metrics } = options;
  // Unlike a tracer, a meter that is taken before the SDK is registered stays a no-op, so it is asked for each time.
  const byMeter = new WeakMap<Meter, Instruments>();
  const instruments = (): Instruments => {
    const meter = meterProvider.getMeter(SCOPE);
    const known = byMeter.get(meter) ?? instrumentsOf(meter);
    byMeter.set(meter, known);
    return known;
  };
  const recorder: Recorder = { tracer: tracerProvider.getTracer(SCOPE), instruments, spans: new WeakMap() };
  const enabled = processWide<{ disable?: () => void }>('otel.1', () => ({}));
  enabled.disable?.();
  enabled.disable = subscribe({ ...sendingSubscriber(recorder), ...receivingSubscriber(recorder) });
  return enabled.disable;
}
