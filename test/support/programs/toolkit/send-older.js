// Sends the pointer that core 23 makes for the message in a JSON file. It takes the arguments of send.js.
import { readFileSync } from 'node:fs';
import { S3 } from '@aws-sdk/client-s3';
import { SendMessageCommand, SQSClient } from '@aws-sdk/client-sqs';
import { S3PayloadStore } from '@message-queue-toolkit/s3-payload-store';
import { resolveOutgoingMessageAttributes } from '@message-queue-toolkit/sqs';
import { AbstractQueueService } from 'core-23';

const [, endpoint, QueueUrl, bucketName, file] = process.argv.slice(2);
const s3 = new S3({ endpoint, forcePathStyle: true, requestChecksumCalculation: 'WHEN_REQUIRED' });
const payloadStoreConfig = { store: new S3PayloadStore({ s3 }, { bucketName }), messageSizeThreshold: 100 };
const service = new AbstractQueueService(
  { logger: console },
  { messageTypeField: 'type', payloadStoreConfig },
);

const text = readFileSync(file, 'utf8');
const pointer = await service.offloadMessagePayloadIfNeeded(JSON.parse(text), () => text.length);
await new SQSClient({ endpoint }).send(
  new SendMessageCommand({
    QueueUrl,
    MessageBody: JSON.stringify(pointer),
    MessageAttributes: resolveOutgoingMessageAttributes(pointer),
  }),
);
