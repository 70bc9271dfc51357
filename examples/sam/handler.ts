// The function of template.yaml. Each record arrives with its payload as `body`.
import type { SQSEvent } from 'aws-lambda';
import { withSqsLargeMessage } from 'sqs-large-message';

const bucket = process.env.PAYLOAD_BUCKET;
if (!bucket) throw new Error('Set the environment variable PAYLOAD_BUCKET.');

export const handler = withSqsLargeMessage(
  async (event: SQSEvent) => {
    for (const { messageId, body } of event.Records) {
      console.log(`Message ${messageId} has ${body.length} characters.`);
    }
  },
  { allowedBuckets: [bucket] },
);
