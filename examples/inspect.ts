// Shows what a handler gets from any event: Lambda's, a Pipe's bare array, or messages in the SDK's casing.
import type { Context } from 'aws-lambda';
import { enrichedMessageFromS3, getPayloadInfo } from 'sqs-large-message';

export function handler(event: unknown, context: Context): Promise<unknown[]> {
  return enrichedMessageFromS3(
    event as object[],
    (records) => records.map((record) => ({ payload: getPayloadInfo(record), record })),
    { context, deletePayloads: false },
  );
}
