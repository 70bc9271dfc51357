// Sends a batch and handles it in a function, beside the real AWS SDK and Lambda instrumentations. Prints the spans.
const { resolve } = require('node:path');
const { pathToFileURL } = require('node:url');

async function main({ config, bucket, queueUrl }) {
  // Where Lambda's instrumentation looks for the handler.
  Object.assign(process.env, { LAMBDA_TASK_ROOT: __dirname, _HANDLER: 'function.handler' });
  const { AwsLambdaInstrumentation } = require('@opentelemetry/instrumentation-aws-lambda');
  const { AwsInstrumentation } = require('@opentelemetry/instrumentation-aws-sdk');
  const {
    InMemorySpanExporter,
    NodeTracerProvider,
    SimpleSpanProcessor,
  } = require('@opentelemetry/sdk-trace-node');
  const exporter = new InMemorySpanExporter();
  const provider = new NodeTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] });
  provider.register();
  for (const each of [new AwsInstrumentation(), new AwsLambdaInstrumentation()])
    each.setTracerProvider(provider);

  const { ReceiveMessageCommand, SQSClient } = require('@aws-sdk/client-sqs');
  const { S3Client } = require('@aws-sdk/client-s3');
  const load = (file) => import(pathToFileURL(resolve(`src/${file}.ts`)));
  const { SqsProducer } = await load('entry/sqs');
  const { toLambdaRecord } = await load('message/lambda-record');
  (await load('entry/otel')).enableOpenTelemetry();
  const s3Client = new S3Client({ ...config, forcePathStyle: true });
  const sqsClient = new SQSClient(config);
  const tracer = provider.getTracer('test');

  const producer = new SqsProducer({ queueUrl, bucket, s3Client, sqsClient, thresholdBytes: 100 });
  await tracer.startActiveSpan('order', async (span) => {
    await producer.sendBatch([{ body: 'x'.repeat(200) }, { body: 'small' }]);
    span.end();
  });
  const input = { QueueUrl: queueUrl, MaxNumberOfMessages: 10, MessageAttributeNames: ['All'] };
  const { Messages } = await sqsClient.send(new ReceiveMessageCommand(input));
  const Records = Messages.map((message) =>
    toLambdaRecord(message, 'arn:aws:sqs:us-east-1:000000000000:orders'),
  );

  const { withSqsLargeMessage } = await load('entry/index');
  globalThis.handleEvent = withSqsLargeMessage(async () => tracer.startSpan('work').end(), { s3Client });
  const context = {
    functionName: 'invocation',
    invokedFunctionArn: 'arn:aws:lambda:us-east-1:000000000000:function:f',
  };
  await require('./function.js').handler({ Records }, context);

  const spans = exporter.getFinishedSpans();
  const find = ({ spanId } = {}) => spans.find((span) => span.spanContext().spanId === spanId);
  const pathOf = (span) => (span ? [...pathOf(find(span.parentSpanContext)), span.name.split(' ')[0]] : []);
  const describe = (span) => ({
    path: pathOf(span).join(' > '),
    links: span.links.map(({ context }) => context.spanId),
    id: span.spanContext().spanId,
  });
  console.log(JSON.stringify(spans.map(describe)));
}

void main(JSON.parse(process.argv[2]));
