import { randomUUID } from 'node:crypto';
import type { Readable } from 'node:stream';
import { DeleteObjectCommand, GetObjectCommand, S3Client } from '@aws-sdk/client-s3';
import type { Context, SQSEvent, SQSRecord } from 'aws-lambda';
import { type SqsLargeMessageOptions, withSqsLargeMessage } from 'sqs-large-message';
import { BUCKET, keyFor, type LINES } from './model.ts';
import { endpoint } from './work.ts';

/** Fetches the objects, and gives their texts. */
export type Reader = (keys: string[]) => Promise<string[]>;

/** A context without a deadline or a memory size. */
export const NO_LIMITS = {} as Context;

const s3 = new S3Client({ endpoint, forcePathStyle: true });

export function newKeys(count: number, bytes: number, kind?: keyof typeof LINES): string[] {
  return Array.from({ length: count }, () => keyFor(bytes, randomUUID(), kind));
}

export function eventFor(keys: string[], queueName = 'orders'): SQSEvent {
  const recordFor = (s3Key: string): unknown => ({
    messageId: s3Key,
    receiptHandle: s3Key,
    body: JSON.stringify([
      'software.amazon.payloadoffloading.PayloadS3Pointer',
      { s3BucketName: BUCKET, s3Key },
    ]),
    attributes: { ApproximateReceiveCount: '1', MessageGroupId: 'one' },
    messageAttributes: { ExtendedPayloadSize: { dataType: 'Number', stringValue: s3Key.split('-')[0] } },
    eventSource: 'aws:sqs',
    eventSourceARN: `arn:aws:sqs:us-east-1:000000000000:${queueName}`,
  });
  return { Records: keys.map(recordFor) as SQSRecord[] };
}

export function ours(options: SqsLargeMessageOptions): Reader {
  const handler = withSqsLargeMessage(async () => {}, options);
  return async (keys) => {
    const event = eventFor(keys);
    await handler(event, NO_LIMITS);
    return event.Records.map(({ body }) => body);
  };
}

export async function bodyOf(Key: string): Promise<Readable & { transformToString(): Promise<string> }> {
  return (await s3.send(new GetObjectCommand({ Bucket: BUCKET, Key }))).Body as never;
}

async function download(key: string): Promise<string> {
  return (await bodyOf(key)).transformToString();
}

export const plain: Reader = (keys) => Promise.all(keys.map(download));

/** The method of Powertools for Java 1.x. */
export const sequential: Reader = async (keys) => {
  const texts: string[] = [];
  for (const key of keys) texts.push(await download(key));
  for (const Key of keys) await s3.send(new DeleteObjectCommand({ Bucket: BUCKET, Key }));
  return texts;
};

/** Throws unless every object arrived whole. */
export function checkTexts(keys: string[], texts: string[]): void {
  const isWhole = (key: string, index: number): boolean =>
    Buffer.byteLength(texts[index] ?? '') === Number.parseInt(key, 10);
  if (!keys.every(isWhole)) throw new Error('A contender returned a wrong payload.');
}
