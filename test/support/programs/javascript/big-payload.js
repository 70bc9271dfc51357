import { readFileSync, writeFileSync } from 'node:fs';
import AWS from 'aws-sdk';
import { SqsConsumer, SqsProducer } from 'sns-sqs-big-payload';

const [mode, action, endpoint, queueUrl, s3Bucket, folder] = process.argv.slice(2);
const options = {
  queueUrl,
  sqs: new AWS.SQS({ endpoint }),
  s3: new AWS.S3({ endpoint, s3ForcePathStyle: true }),
  extendedLibraryCompatibility: mode === 'compatible',
};

if (action === 'send') {
  const producer = SqsProducer.create({ ...options, s3Bucket, largePayloadThoughS3: true });
  await producer.sendJSON(JSON.parse(readFileSync(`${folder}/body`, 'utf8')));
} else {
  const consumer = SqsConsumer.create({
    ...options,
    getPayloadFromS3: true,
    async handleMessage({ payload }) {
      writeFileSync(`${folder}/body`, payload);
      consumer.stop();
    },
  });
  consumer.start();
}
