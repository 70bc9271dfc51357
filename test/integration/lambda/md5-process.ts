// Sends and reads through each kind of entry point while MD5 is watched, or refused as on a FIPS host.
import crypto from 'node:crypto';
import { syncBuiltinESMExports } from 'node:module';

const [host, endpoint, bucket, queueUrl] = process.argv.slice(2);
let refusesMd5 = host === 'fips';
const { createHash } = crypto;
let hashedPayloads = 0;
crypto.createHash = (algorithm, ...rest) => {
  const hash = createHash(algorithm, ...rest);
  if (algorithm !== 'md5') return hash;
  if (refusesMd5)
    throw Object.assign(new Error('digital envelope routines::unsupported'), {
      code: 'ERR_OSSL_EVP_UNSUPPORTED',
    });
  const update = hash.update.bind(hash);
  hash.update = (data, ...more) => {
    if (data.length > 1000) hashedPayloads++;
    return update(data, ...more);
  };
  return hash;
};
syncBuiltinESMExports();
// Loaded while MD5 still works, the SDK relies on it, as its older releases always do.
await import('@aws-sdk/client-sqs');
refusesMd5 = host.startsWith('fips');

const { processPartialResponse } = await import('@aws-lambda-powertools/batch');
const { ReceiveMessageCommand, SendMessageBatchCommand, SendMessageCommand, SQSClient } = await import(
  '@aws-sdk/client-sqs'
);
const { withSqsLargeMessage } = await import('sqs-large-message');
const { LargeMessageProcessor } = await import('sqs-large-message/batch');
const { SqsConsumer } = await import('sqs-large-message/consumer');
const { largeMessagePlugin, SqsProducer } = await import('sqs-large-message/sqs');
const { clientConfig } = await import('../../support/emulators/emulator.js');
const { toLambdaRecord } = await import('../../../src/message/lambda-record.js');

process.env.AWS_ENDPOINT_URL = endpoint;
const config = { ...clientConfig(endpoint), md5: false };
const [bare, plugged] = [new SQSClient(config), new SQSClient(config)];
plugged.middlewareStack.use(largeMessagePlugin({ bucket }));

const MessageBody = 'x'.repeat(2_000_000);
const MessageAttributes = { k: { DataType: 'String', StringValue: 'v' } };
const producer = new SqsProducer({ queueUrl, bucket });
for (let n = 0; n < 2; n++) await producer.send({ body: MessageBody, MessageAttributes });
await plugged.send(new SendMessageCommand({ QueueUrl: queueUrl, MessageBody, MessageAttributes }));
await plugged.send(
  new SendMessageBatchCommand({ QueueUrl: queueUrl, Entries: [{ Id: 'a', MessageBody, MessageAttributes }] }),
);
hashedPayloads = 0;

const receive = async (client) =>
  (await client.send(new ReceiveMessageCommand({ QueueUrl: queueUrl, MessageAttributeNames: ['All'] })))
    .Messages[0];
const event = async () => ({ Records: [toLambdaRecord(await receive(bare), 'arn:aws:sqs:us-east-1:0:q')] });
const seen = [await receive(plugged)];
const see = async (record) => void seen.push(record);
const processor = new LargeMessageProcessor().use((record, next) => next(record));
await withSqsLargeMessage(({ Records }) => see(Records[0]))(await event());
// Stacked, so that the processor copies a record that is enriched already.
await withSqsLargeMessage((given) => processPartialResponse(given, see, processor))(await event());
let consumer: unknown;
await new Promise((resolve) => {
  consumer = new SqsConsumer({
    queueUrl,
    waitTimeSeconds: 1,
    handler: (record) => see(record).then(resolve),
  }).start();
});
await consumer.stop();

const beforeReading = hashedPayloads;
const copies = JSON.parse(JSON.stringify(seen));
const checking = new SqsProducer({ queueUrl, sqsClient: new SQSClient(clientConfig(endpoint)) });
console.log(
  JSON.stringify({
    hashedPayloads: beforeReading,
    lengths: copies.map(({ body, Body }) => (body ?? Body).length),
    attributes: copies.map((copy) => Object.keys(copy.messageAttributes ?? copy.MessageAttributes)),
    digests: copies.map((copy) => copy.md5OfBody ?? copy.MD5OfBody),
    checkingClient: await checking.send({ body: 'x' }).catch(({ message }) => message),
  }),
);
