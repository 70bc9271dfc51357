// Records each delivery in S3, and responds as the message tells it to.
import { PutObjectCommand, S3Client } from '@aws-sdk/client-s3';
import type { SQSEvent, SQSRecord } from 'aws-lambda';

const s3 = new S3Client({});

/** The body is the response as JSON, with `$id` for the message's id. A batch has one record. */
export async function handler({ Records }: SQSEvent): Promise<unknown> {
  const record = Records[0] as SQSRecord;
  await s3.send(
    new PutObjectCommand({
      Bucket: process.env.DELIVERY_BUCKET,
      Key: `deliveries/${record.messageId}/${record.attributes.ApproximateReceiveCount}`,
      Body: JSON.stringify(record),
    }),
  );
  return JSON.parse(record.body.replaceAll('$id', record.messageId));
}
