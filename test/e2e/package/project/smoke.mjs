// Uses every entry point of the installed package: node smoke.mjs <import|require> <name of a Middy package>
import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { createRequire } from 'node:module';

const [how, middyPackage] = process.argv.slice(2);
const load = how === 'require' ? createRequire(import.meta.url) : (name) => import(name);

const { getPayloadInfo, readPayload, withSqsLargeMessage } = await load('sqs-large-message');
const { sqsLargeMessage } = await load('sqs-large-message/middleware');
const light = await load('sqs-large-message/light');
const { backoff, LargeMessageProcessor, parseJson } = await load('sqs-large-message/batch');
const { largeMessagePlugin, SqsProducer } = await load('sqs-large-message/sqs');
const { SnsProducer } = await load('sqs-large-message/sns');
const { EventBridgeProducer } = await load('sqs-large-message/eventbridge');
const { SqsConsumer } = await load('sqs-large-message/consumer');
const { idempotency } = await load('sqs-large-message/idempotency');
const { createWebhookHandler } = await load('sqs-large-message/webhook');
const { RetryLadder } = await load('sqs-large-message/ladder');
const { enableOpenTelemetry } = await load('sqs-large-message/otel');
const { trace } = await load('@opentelemetry/api');
const { processPartialResponse } = await load('@aws-lambda-powertools/batch');
const { parser } = await load('@aws-lambda-powertools/batch/parser');
const { DynamoDBPersistenceLayer } = await load('@aws-lambda-powertools/idempotency/dynamodb');
const { z } = await load('zod');
const s3 = await load('@aws-sdk/client-s3');
const sns = await load('@aws-sdk/client-sns');
const sqs = await load('@aws-sdk/client-sqs');
const { default: middy } = await import(middyPackage);

const endpoint = process.env.AWS_ENDPOINT_URL;
const s3Client = new s3.S3Client({ endpoint, forcePathStyle: true });
const sqsClient = new sqs.SQSClient({ endpoint });
const bucket = randomUUID();
const order = { note: 'é漢😀'.repeat(150_000) };
const text = JSON.stringify(order);
const context = { memoryLimitInMB: '1024', getRemainingTimeInMillis: () => 60_000 };

await s3Client.send(new s3.CreateBucketCommand({ Bucket: bucket }));
const { QueueUrl: queueUrl } = await sqsClient.send(new sqs.CreateQueueCommand({ QueueName: bucket }));
const queueArn = `arn:aws:sqs:us-east-1:000000000000:${bucket}`;
const producer = new SqsProducer({ queueUrl, bucket });
const stored = async () => (await s3Client.send(new s3.ListObjectsV2Command({ Bucket: bucket }))).KeyCount;

async function receive(client = sqsClient) {
  const [message] = (
    await client.send(new sqs.ReceiveMessageCommand({ QueueUrl: queueUrl, WaitTimeSeconds: 5 }))
  ).Messages;
  await client.send(
    new sqs.DeleteMessageCommand({ QueueUrl: queueUrl, ReceiptHandle: message.ReceiptHandle }),
  );
  return message;
}
async function sentRecord(body = order) {
  await producer.send({ body });
  const { MessageId, Body, MD5OfBody } = await receive();
  return {
    messageId: MessageId,
    receiptHandle: 'used',
    body: Body,
    md5OfBody: MD5OfBody,
    attributes: {
      ApproximateReceiveCount: '1',
      SentTimestamp: '1',
      SenderId: 'a',
      ApproximateFirstReceiveTimestamp: '1',
    },
    messageAttributes: {},
    eventSource: 'aws:sqs',
    eventSourceARN: queueArn,
    awsRegion: 'us-east-1',
  };
}

const seen = [];
const see = ({ body }) => void seen.push(typeof body === 'string' ? body : JSON.stringify(body));
const seeAll = async ({ Records }) => Records.forEach(see);
const over = (processor) => (event) => processPartialResponse(event, see, processor, { context });
async function expectHandled(count = 1) {
  assert.deepEqual(
    seen.splice(0).map((body) => body === text),
    Array(count).fill(true),
  );
  assert.equal(await stored(), 0);
}

const schema = z.object({ note: z.string() });
for (const handler of [
  withSqsLargeMessage(seeAll),
  middy(seeAll).use(sqsLargeMessage()),
  light.withSqsLargeMessage(seeAll),
  middy(seeAll).use(light.sqsLargeMessage()),
  over(new LargeMessageProcessor().use(parseJson(schema))),
  over(new LargeMessageProcessor({ parser, innerSchema: schema, transformer: 'json' })),
]) {
  const record = await sentRecord();
  const missing = { ...record, messageId: 'missing', body: record.body.replace('"s3Key":"', '$&no-') };
  const response = await handler({ Records: [record, missing] }, context);
  assert.deepEqual(response, { batchItemFailures: [{ itemIdentifier: 'missing' }] });
  await expectHandled();
}

const persistenceStore = new DynamoDBPersistenceLayer({ tableName: 'seen' });
const onlyOnce = over(new LargeMessageProcessor().use(idempotency({ persistenceStore })));
const duplicated = await sentRecord();
for (const record of [{ ...duplicated }, { ...duplicated }]) {
  assert.deepEqual(await onlyOnce({ Records: [record] }), { batchItemFailures: [] });
}
await expectHandled();

await producer.send({ body: order });
const consumer = new SqsConsumer({ queueUrl, handler: see, waitTimeSeconds: 0, backoff: backoff.fixed([1]) });
await once(consumer.start(), 'messageProcessed');
await consumer.stop();
await expectHandled();

const extended = new sqs.SQSClient({ endpoint });
extended.middlewareStack.use(largeMessagePlugin({ bucket }));
await extended.send(new sqs.SendMessageCommand({ QueueUrl: queueUrl, MessageBody: text }));
see({ body: (await receive(extended)).Body });
await expectHandled();

const ladder = new RetryLadder({ name: bucket, bucket });
await ladder.create([{ visibilityTimeoutSeconds: 30 }]);
await ladder.send({ body: order });
const climbed = await ladder.receive(0, { waitTimeSeconds: 5 });
climbed.forEach(see);
await ladder.acknowledgeBatch(climbed);
await expectHandled();

// It stands in for a subscriber, and for EventBridge.
const server = createServer(async (request, response) => {
  see({ body: Buffer.concat(await request.toArray()).toString() });
  response.end('{"Entries":[{"EventId":"1"}]}');
});
await once(server.listen(0, '127.0.0.1'), 'listening');
const url = `http://127.0.0.1:${server.address().port}`;
await createWebhookHandler({ allowPrivateAddresses: true })(
  { Records: [await sentRecord({ url, payload: order })] },
  context,
);
await expectHandled();

process.env.AWS_ENDPOINT_URL_EVENTBRIDGE = url;
await new EventBridgeProducer({ source: 'shop', detailType: 'Placed', bucket }).send({ body: order });
const event = {
  source: 'shop',
  'detail-type': 'Placed',
  detail: JSON.parse(JSON.parse(seen.pop()).Entries[0].Detail),
};
await withSqsLargeMessage(async ({ detail }) => see({ body: detail }), { deleteSharedPayloads: true })(
  event,
  context,
);
assert.equal(getPayloadInfo(event).shared, true);
await expectHandled();
server.close().closeAllConnections();

const snsClient = new sns.SNSClient({ endpoint });
const { TopicArn } = await snsClient.send(new sns.CreateTopicCommand({ Name: bucket }));
await snsClient.send(new sns.SubscribeCommand({ TopicArn, Protocol: 'sqs', Endpoint: queueArn }));
await new SnsProducer({ topicArn: TopicArn, bucket }).send({ body: order });
const Records = [{ ...duplicated, body: (await receive()).Body }];
await withSqsLargeMessage(seeAll, { unwrapSns: true, deleteSharedPayloads: true })({ Records }, context);
await expectHandled();

// The store comes from the other build, and must serve this one.
const other = how === 'require' ? (name) => import(name) : createRequire(import.meta.url);
const { fakePayloadStore, lambdaContext } = await other('sqs-large-message/testing');
const store = fakePayloadStore();
const spans = [];
const startSpan = (name) =>
  spans.push(name) && trace.wrapSpanContext({ traceId: '1'.repeat(32), spanId: '1'.repeat(16) });
trace.setGlobalTracerProvider({ getTracer: () => ({ startSpan }) });
const disable = enableOpenTelemetry();
await withSqsLargeMessage(seeAll)(store.sqsEvent([{ body: order }]), lambdaContext());
disable();
assert.equal(store.deleted.length, 1);
assert.notDeepEqual(spans, []);
await expectHandled();

// Node 20 has no zstd.
const zstdOfHi = JSON.stringify({ __mqtCodec: 'zstd', __mqtData: 'KLUv/SACEQAAaGk=' });
const unpack = (body) =>
  readPayload(store.sqsEvent([{ body, offload: false }]).Records[0], { payloadStores: { s3: bucket } });
if (process.version.startsWith('v20.')) {
  await assert.rejects(unpack(zstdOfHi), /compressed with zstd, which Node 20.* cannot read/);
} else {
  assert.equal(await unpack(zstdOfHi), 'hi');
  await assert.rejects(unpack(zstdOfHi.replace('aGk=', 'aA==')), /cut short/);
}
store.restore();

console.log('smoke test passed');
