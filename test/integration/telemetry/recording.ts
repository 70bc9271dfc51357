import { afterAll, afterEach, beforeAll, beforeEach } from '@jest/globals';
import { context, propagation, trace } from '@opentelemetry/api';
import { MeterProvider, MetricReader } from '@opentelemetry/sdk-metrics';
import { InMemorySpanExporter, NodeTracerProvider, SimpleSpanProcessor } from '@opentelemetry/sdk-trace-node';
import { enableOpenTelemetry } from 'sqs-large-message/otel';

class Reader extends MetricReader {
  async onForceFlush() {}
  async onShutdown() {}
}

/** The real SDK, exporting to memory, with the library's telemetry turned on for each test. */
export function useOpenTelemetry() {
  const exporter = new InMemorySpanExporter();
  const provider = new NodeTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] });
  let reader: Reader;
  const otel = {
    spans: (name = '') => exporter.getFinishedSpans().filter((span) => span.name.startsWith(name)),
    /** Runs work inside a span of the user's. */
    inSpan: (name, work, options = {}) =>
      trace.getTracer('test').startActiveSpan(name, options, async (span) => {
        try {
          return await work(span);
        } finally {
          span.end();
        }
      }),
    /** The first words of the names from a span's root down to it. */
    pathOf(span) {
      const parent = otel
        .spans()
        .find((each) => each.spanContext().spanId === span.parentSpanContext?.spanId);
      return `${parent ? `${otel.pathOf(parent)} > ` : ''}${span.name.split(' ')[0]}`;
    },
    paths: (name) => otel.spans(name).map(otel.pathOf).sort(),
    async metrics() {
      const { scopeMetrics } = (await reader.collect()).resourceMetrics;
      return Object.fromEntries(
        scopeMetrics[0].metrics.map(({ descriptor, dataPoints }) => [descriptor.name, dataPoints]),
      );
    },
  };
  beforeAll(() => provider.register());
  beforeEach(() => {
    exporter.reset();
    reader = new Reader();
    otel.disable = enableOpenTelemetry({ meterProvider: new MeterProvider({ readers: [reader] }) });
  });
  afterEach(() => otel.disable());
  afterAll(() => {
    for (const api of [trace, context, propagation]) api.disable();
  });
  return otel;
}
