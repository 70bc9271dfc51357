import type { Context, SQSEvent } from 'aws-lambda';
import { withSqsLargeMessage } from 'sqs-large-message/light';

const lengths = async ({ Records }: SQSEvent): Promise<number[]> => Records.map(({ body }) => body.length);

export const handler: (event: SQSEvent, context: Context) => Promise<unknown> = withSqsLargeMessage(lengths, {
  deletePayloads: false,
});
