import AWS from 'aws-sdk';
import { middyStore } from 'middy-store';
import { S3Store } from 'middy-store-s3';
import { SqsConsumer } from 'sns-sqs-big-payload';
import { BUCKET } from '../model.ts';
import type { Reader } from '../readers.ts';
import { endpoint } from '../work.ts';

const clients = { s3: new AWS.S3({ endpoint, s3ForcePathStyle: true }), sqs: new AWS.SQS({ endpoint }) };

/** As its guide for Lambda has it: `processMessage` on all records at once. */
export const bigPayload: Reader = async (keys) => {
  const texts = new Map<string, string>();
  const consumer = SqsConsumer.create({
    ...clients,
    queueUrl: `${endpoint}/000000000000/0-unused`,
    getPayloadFromS3: true,
    handleMessage: async ({ payload, s3PayloadMeta }) => void texts.set(s3PayloadMeta.Key, payload),
  });
  const messages = keys.map((Key) => ({
    Body: JSON.stringify({ S3Payload: { Id: Key, Bucket: BUCKET, Key } }),
  }));
  await Promise.all(
    messages.map((message) => consumer.processMessage(message, { deleteAfterProcessing: false })),
  );
  return keys.map((key) => texts.get(key) ?? '');
};

const { before } = middyStore({
  stores: [new S3Store({ bucket: BUCKET, config: { endpoint, forcePathStyle: true, region: 'us-east-1' } })],
});

export const store: Reader = async (keys) => {
  const event = { bodies: keys.map((key): unknown => ({ '@middy-store': `s3://${BUCKET}/${key}` })) };
  const request = { event, internal: {} };
  await before?.(request as never);
  return request.event.bodies as string[];
};
