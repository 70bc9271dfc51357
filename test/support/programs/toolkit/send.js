// Publishes the message in a JSON file. Arguments: mode, endpoint, queue URL, bucket, file.
import { readFileSync } from 'node:fs';
import { S3 } from '@aws-sdk/client-s3';
import { SendMessageCommand, SQSClient } from '@aws-sdk/client-sqs';
import { S3PayloadStore } from '@message-queue-toolkit/s3-payload-store';
import { AbstractSqsPublisher } from '@message-queue-toolkit/sqs';
import { z } from 'zod';

const [mode, endpoint, queueUrl, bucketName, file] = process.argv.slice(2);
const sqsClient = new SQSClient({ endpoint });
const s3 = new S3({ endpoint, forcePathStyle: true, requestChecksumCalculation: 'WHEN_REQUIRED' });

// This release of the SQS package is older than the codec in its core. The core makes the body, and this sends it.
class Publisher extends AbstractSqsPublisher {
  async publish(message) {
    const { payload, preBuiltBody } = await this.prepareOutgoingPayload(message);
    if (preBuiltBody)
      await sqsClient.send(new SendMessageCommand({ QueueUrl: queueUrl, MessageBody: preBuiltBody }));
    else await this.sendMessage(payload, {});
  }
  calculateOutgoingMessageSize(message) {
    return Buffer.byteLength(JSON.stringify(message));
  }
}

const publisher = new Publisher(
  { sqsClient, logger: console, errorReporter: { report: console.error } },
  {
    locatorConfig: { queueUrl },
    messageSchemas: [z.looseObject({ type: z.literal('order.placed') })],
    messageTypeResolver: { messageTypePath: 'type' },
    ...(mode !== 'plain' && { codec: 'zstd' }),
    payloadStoreConfig: {
      store: new S3PayloadStore({ s3 }, { bucketName, keyPrefix: 'orders' }),
      storeName: 's3',
      messageSizeThreshold: mode === 'zstd-inline' ? 200_000 : 100,
    },
  },
);
await publisher.init();
await publisher.publish(JSON.parse(readFileSync(file, 'utf8')));
