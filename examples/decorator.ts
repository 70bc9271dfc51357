// A Lambda class: Powertools Batch gets real bodies, and its failures keep their payloads.
import { BatchProcessor, EventType, processPartialResponse } from '@aws-lambda-powertools/batch';
import type { Context, SQSBatchResponse, SQSEvent } from 'aws-lambda';
import { SqsLargeMessage } from 'sqs-large-message';
import { logger, saveOrder } from './orders.js';
import { setting } from './setting.js';

class Orders {
  // Logger, Tracer and Metrics go above @SqsLargeMessage. Any other decorator, such as @parser, goes below.
  @logger.injectLambdaContext()
  @SqsLargeMessage({ allowedBuckets: [setting('PAYLOAD_BUCKET')], unwrapSns: true, logger })
  async handler(event: SQSEvent, context: Context): Promise<SQSBatchResponse> {
    // On Managed Instances, Powertools' processor cannot be made outside an invocation.
    const processor = new BatchProcessor(EventType.SQS);
    return processPartialResponse(event, saveOrder, processor, { context });
  }
}

const orders = new Orders();
export const handler: Orders['handler'] = orders.handler.bind(orders);
