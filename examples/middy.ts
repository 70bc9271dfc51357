// The same function with Middy. The middleware goes after Logger, Tracer and Metrics, and before all others.
import { injectLambdaContext } from '@aws-lambda-powertools/logger/middleware';
import middy from '@middy/core';
import sqsPartialBatchFailure from '@middy/sqs-partial-batch-failure';
import { sqsLargeMessage } from 'sqs-large-message/middleware';
import { logger, saveOrder } from './orders.js';
import { setting } from './setting.js';

export const handler = middy()
  .use(injectLambdaContext(logger))
  .use(sqsLargeMessage({ allowedBuckets: [setting('PAYLOAD_BUCKET')], unwrapSns: true, logger }))
  .use(sqsPartialBatchFailure({ logger: (error: Error) => logger.error('Order failed', error) }))
  .handler(({ Records }) => Promise.allSettled(Records.map(saveOrder)));
