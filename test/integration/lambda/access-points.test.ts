import { Readable } from 'node:stream';
import { S3Client } from '@aws-sdk/client-s3';
import { expect, test } from '@jest/globals';
import { useAws } from '../../support/aws.js';
import { CREDENTIALS, REGION } from '../../support/emulators/dummy-account.js';
import { read } from '../../support/reading.js';
import { awsPointer, sqsRecord } from '../../support/records.js';

const aws = useAws({ simulatedClock: true });
const ARN = 'arn:aws:s3:us-east-1:111122223333:accesspoint/orders';

test.each([[ARN], [`${ARN}/in/`]])(
  'allowedBuckets admits the access point %s, and no other',
  async (entry) => {
    const hosts = [];
    // It records where a request would go, and opens no socket.
    const handle = async ({ hostname }) => {
      hosts.push(hostname);
      return { response: { statusCode: 200, headers: {}, body: Readable.from([Buffer.from('text')]) } };
    };
    const s3Client = new S3Client({
      region: REGION,
      credentials: CREDENTIALS,
      endpoint: 'https://s3.invalid',
      requestHandler: { handle },
    });
    const Records = [ARN, `${ARN}-eu`, 'orders'].map((bucket) => sqsRecord(awsPointer(bucket, 'in/a')));
    const { bodies, codes } = await read(aws, Records, {
      s3Client,
      allowedBuckets: [entry],
      deletePayloads: false,
    });
    expect({ bodies, codes }).toEqual({
      bodies: ['text'],
      codes: ['BUCKET_NOT_ALLOWED', 'BUCKET_NOT_ALLOWED'],
    });
    expect(hosts).toEqual(['orders-111122223333.s3.invalid']);
  },
);
