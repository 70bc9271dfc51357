// A duplicate is acknowledged before any fetch, so it does not matter that its payload is gone.
import { processPartialResponse } from '@aws-lambda-powertools/batch';
import { DynamoDBPersistenceLayer } from '@aws-lambda-powertools/idempotency/dynamodb';
import type { Context, SQSBatchResponse, SQSEvent } from 'aws-lambda';
import { LargeMessageProcessor } from 'sqs-large-message/batch';
import { idempotency } from 'sqs-large-message/idempotency';
import { logger, saveOrder } from './orders.js';
import { setting } from './setting.js';

const persistenceStore = new DynamoDBPersistenceLayer({ tableName: setting('IDEMPOTENCY_TABLE') });
const processor = new LargeMessageProcessor({ unwrapSns: true, logger }).use(
  idempotency({ persistenceStore }),
);

export function handler(event: SQSEvent, context: Context): Promise<SQSBatchResponse> {
  return processPartialResponse(event, saveOrder, processor, { context });
}
