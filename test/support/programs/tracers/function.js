// The module whose handler Lambda's instrumentation wraps. otel.cjs supplies the work.
exports.handler = async (event, context) => globalThis.handleEvent(event, context);
