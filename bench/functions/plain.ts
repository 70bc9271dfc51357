import { GetObjectCommand, S3Client } from '@aws-sdk/client-s3';
import type { SQSEvent, SQSRecord } from 'aws-lambda';

const s3 = new S3Client({ endpoint: process.env.AWS_ENDPOINT_URL, forcePathStyle: true });

async function download({ body }: SQSRecord): Promise<string | undefined> {
  const [, { s3BucketName, s3Key }] = JSON.parse(body);
  const { Body } = await s3.send(new GetObjectCommand({ Bucket: s3BucketName, Key: s3Key }));
  return Body?.transformToString();
}

export async function handler({ Records }: SQSEvent): Promise<unknown> {
  return (await Promise.all(Records.map(download))).map((text) => text?.length);
}
