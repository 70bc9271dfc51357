// Sends messages under a real tracer, and prints the warnings. Its argument is a JSON object: see `main`.
const { resolve } = require('node:path');
const { pathToFileURL } = require('node:url');

/** Each starts before the SDK is loaded, and gives a function that runs work inside a span. */
const TRACERS = {
  datadog({ agentUrl }) {
    Object.assign(process.env, {
      DD_TRACE_AGENT_URL: agentUrl,
      DD_INSTRUMENTATION_TELEMETRY_ENABLED: 'false',
      DD_REMOTE_CONFIGURATION_ENABLED: 'false',
      DD_CRASHTRACKING_ENABLED: 'false',
      DD_FEATURE_FLAGS_ENABLED: 'false',
      DD_TRACE_STARTUP_LOGS: 'false',
    });
    const tracer = require('dd-trace').init();
    return (work) => tracer.trace('send', work);
  },
  opentelemetry() {
    const { AwsInstrumentation } = require('@opentelemetry/instrumentation-aws-sdk');
    const { NodeTracerProvider } = require('@opentelemetry/sdk-trace-node');
    // It has no exporter.
    const provider = new NodeTracerProvider();
    provider.register();
    new AwsInstrumentation().setTracerProvider(provider);
    const { context, createTraceState, propagation, trace } = require('@opentelemetry/api');
    // With a trace state and baggage, the propagator fills all three of its attributes.
    const parent = {
      traceId: 'a'.repeat(32),
      spanId: 'b'.repeat(16),
      traceFlags: 1,
      traceState: createTraceState('k=v'),
    };
    const baggage = propagation.createBaggage({ tenant: { value: 'a' } });
    return (work) =>
      context.with(propagation.setBaggage(trace.setSpanContext(context.active(), parent), baggage), work);
  },
};

async function main({ tracer, agentUrl, config, bucket, sends }) {
  const inSpan = TRACERS[tracer]({ agentUrl });
  const { SendMessageBatchCommand, SendMessageCommand, SQSClient } = require('@aws-sdk/client-sqs');
  const { EventBridgeClient } = require('@aws-sdk/client-eventbridge');
  const { S3Client } = require('@aws-sdk/client-s3');
  const load = (entry) => import(pathToFileURL(resolve(`src/entry/${entry}.ts`)));
  const { largeMessagePlugin, SqsProducer } = await load('sqs');
  const { EventBridgeProducer } = await load('eventbridge');
  const s3Client = new S3Client({ ...config, forcePathStyle: true });

  const warnings = [];
  for (const { through, queueUrl: QueueUrl, bytes, MessageAttributes, options: own } of sends) {
    const warn = (message) => warnings.push(message);
    const options = { bucket, s3Client, logger: { warn, error: warn }, ...own };
    const sqsClient = new SQSClient(config);
    if (through.startsWith('plugin')) sqsClient.middlewareStack.use(largeMessagePlugin(options));
    const MessageBody = JSON.stringify({ text: 'x'.repeat(bytes) });
    const ways = {
      plugin: () => sqsClient.send(new SendMessageCommand({ QueueUrl, MessageBody, MessageAttributes })),
      'plugin batch': () =>
        sqsClient.send(
          new SendMessageBatchCommand({ QueueUrl, Entries: [{ Id: 'a', MessageBody, MessageAttributes }] }),
        ),
      producer: () =>
        new SqsProducer({ ...options, queueUrl: QueueUrl, sqsClient }).send({
          body: MessageBody,
          MessageAttributes,
        }),
      bus: () =>
        new EventBridgeProducer({
          ...options,
          source: 's',
          detailType: 'd',
          eventBridgeClient: new EventBridgeClient(config),
        }).send({ body: MessageBody }),
    };
    await inSpan(ways[through]);
  }
  console.log(JSON.stringify(warnings));
}

void main(JSON.parse(process.argv[2]));
