// Sends large messages through an emulator, runs the example functions on them and prints what happened.
import { DeleteObjectCommand, PutObjectCommand, S3Client } from '@aws-sdk/client-s3';
import { CreateTopicCommand, SNSClient, SubscribeCommand } from '@aws-sdk/client-sns';
import { PurgeQueueCommand, ReceiveMessageCommand, SendMessageCommand, SQSClient } from '@aws-sdk/client-sqs';
import type { Context, SQSBatchResponse, SQSEvent } from 'aws-lambda';
import { getPayloadInfo } from 'sqs-large-message';
import { SnsProducer } from 'sqs-large-message/sns';
import { SqsProducer, type SqsProducerOptions } from 'sqs-large-message/sqs';
import { toLambdaRecord } from '../src/message/lambda-record.js';
import { useDummyAccount } from '../test/support/emulators/dummy-account.js';
import { clientConfig } from '../test/support/emulators/emulator.js';
import { lambdaContext } from '../test/support/lambda-context.js';
import { serveSamples } from '../test/support/samples.js';
import { table } from './table.js';

type Handler = (event: SQSEvent, context: Context) => Promise<SQSBatchResponse>;
type Sent = { payload?: { key: string } };

const QUEUE_ARN = 'arn:aws:sqs:us-east-1:000000000000:orders';

useDummyAccount();
const samples = await serveSamples();
useDummyAccount({
  ...samples.variables(),
  POWERTOOLS_LOG_LEVEL: process.env.POWERTOOLS_LOG_LEVEL ?? 'SILENT',
});
const { makeOrder } = await import('../examples/orders.js');
const { PAYLOAD_BUCKET: bucket, QUEUE_URL: queueUrl = '' } = samples.variables();

const config = clientConfig(samples.endpoint);
const s3Client = new S3Client({ ...config, forcePathStyle: true });
const sqsClient = new SQSClient(config);
const snsClient = new SNSClient(config);
const { TopicArn = '' } = await snsClient.send(new CreateTopicCommand({ Name: 'orders' }));
await snsClient.send(new SubscribeCommand({ TopicArn, Protocol: 'sqs', Endpoint: QUEUE_ARN }));

const send = (body: unknown, options: Partial<SqsProducerOptions> = {}): Promise<Sent> =>
  new SqsProducer({ queueUrl, bucket, s3Client, sqsClient, ...options }).send({ body });

/** Each sends one message, whose order has the given id. */
const SENDERS: Record<string, (id: string) => Promise<Sent>> = {
  small: (id) => send(makeOrder(id, 3)),
  large: (id) => send(makeOrder(id, 100_000)),
  compressed: (id) => send(makeOrder(id, 100_000), { compress: true }),
  'big-payload': (id) => send(makeOrder(id, 60_000), { format: 'sns-sqs-big-payload' }),
  async 'plain SDK'(id) {
    await s3Client.send(
      new PutObjectCommand({ Bucket: bucket, Key: id, Body: JSON.stringify(makeOrder(id, 75_000)) }),
    );
    const pointer = ['com.amazon.sqs.javamessaging.MessageS3Pointer', { s3BucketName: bucket, s3Key: id }];
    await sqsClient.send(
      new SendMessageCommand({ QueueUrl: queueUrl, MessageBody: JSON.stringify(pointer) }),
    );
    return { payload: { key: id } };
  },
  'through SNS': (id) =>
    new SnsProducer({ topicArn: TopicArn, bucket, s3Client, snsClient }).send({
      body: makeOrder(id, 50_000),
    }),
  async 'payload missing'(id) {
    const sent = await send(makeOrder(id, 50_000));
    await s3Client.send(new DeleteObjectCommand({ Bucket: bucket, Key: sent.payload?.key }));
    return sent;
  },
  'handler fails': (id) => send({ ...makeOrder(id, 0), note: 'ü'.repeat(1_000_000) }),
};

async function show(title: string, handler: Handler): Promise<void> {
  const rows = [];
  for (const [name, sendOne] of Object.entries(SENDERS)) {
    const key = (await sendOne(name)).payload?.key;
    const receive = new ReceiveMessageCommand({
      QueueUrl: queueUrl,
      WaitTimeSeconds: 5,
      MessageAttributeNames: ['All'],
      MessageSystemAttributeNames: ['All'],
    });
    const [message] = (await sqsClient.send(receive)).Messages ?? [];
    if (!message) throw new Error(`The message "${name}" did not arrive.`);
    rows.push({ name, key, record: toLambdaRecord(message, QUEUE_ARN) });
  }

  const before = await samples.keys();
  const { batchItemFailures } = await handler({ Records: rows.map(({ record }) => record) }, lambdaContext());
  const after = await samples.keys();
  await sqsClient.send(new PurgeQueueCommand({ QueueUrl: queueUrl }));

  const fateOf = (key: string | undefined): string => {
    if (key === undefined) return 'in the message';
    if (!before.includes(key)) return 'missing';
    return after.includes(key) ? 'kept' : 'deleted';
  };
  const lines = rows.map(({ name, key, record }) => {
    const info = getPayloadInfo(record);
    return [
      name,
      info?.format ?? '-',
      key && !info ? '-' : Buffer.byteLength(record.body).toLocaleString('en'),
      batchItemFailures.some(({ itemIdentifier }) => itemIdentifier === record.messageId) ? 'failed' : 'ok',
      fateOf(key) + (info?.shared ? ' (shared)' : ''),
    ];
  });
  console.log(`${title}\n\n${table(['record', 'format', 'bytes', 'outcome', 'payload'], lines)}\n`);
}

await show('@SqsLargeMessage (examples/decorator.ts)', (await import('../examples/decorator.js')).handler);
await show('Middy (examples/middy.ts)', (await import('../examples/middy.js')).handler as unknown as Handler);
for (const client of [s3Client, sqsClient, snsClient]) client.destroy();
await samples.stop();
