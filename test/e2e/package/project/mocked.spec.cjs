// A user's unit test: CommonJS Jest, with no flags and no emulator.
const { Readable } = require('node:stream');
const { DeleteObjectsCommand, GetObjectCommand, S3Client } = require('@aws-sdk/client-s3');
const { expect, test } = require('@jest/globals');
const { mockClient } = require('aws-sdk-client-mock');
const { withSqsLargeMessage } = require('sqs-large-message');

const recordFor = (s3Key) => ({
  messageId: s3Key,
  body: JSON.stringify([
    'software.amazon.payloadoffloading.PayloadS3Pointer',
    { s3BucketName: 'mocked', s3Key },
  ]),
  eventSource: 'aws:sqs',
  eventSourceARN: 'arn:aws:sqs:us-east-1:000000000000:orders',
});

test('a handler runs on a mocked S3 client', async () => {
  const s3 = mockClient(S3Client);
  s3.on(GetObjectCommand, { Key: 'there' }).callsFake(() => ({ Body: Readable.from(['Café']) }));
  s3.on(GetObjectCommand, { Key: 'gone' }).rejects({ name: 'NoSuchKey', $metadata: { httpStatusCode: 404 } });
  const bodies = [];
  const handler = withSqsLargeMessage(
    async ({ Records }) => void bodies.push(...Records.map(({ body }) => body)),
  );

  const response = await handler({ Records: [recordFor('there'), recordFor('gone')] });

  expect(bodies).toEqual(['Café']);
  expect(response).toEqual({ batchItemFailures: [{ itemIdentifier: 'gone' }] });
  expect(s3.commandCalls(DeleteObjectsCommand)[0].args[0].input.Delete.Objects).toEqual([{ Key: 'there' }]);
});
