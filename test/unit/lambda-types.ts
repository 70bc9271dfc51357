// Never run: `npm run check` fails if the Lambda entry points stop inferring these types.
import middy from '@middy/core';
import type { SNSEvent, SNSHandler, SQSHandler, SQSRecord } from 'aws-lambda';
import { withSqsLargeMessage } from 'sqs-large-message';
import { LargeMessageProcessor, parseJson } from 'sqs-large-message/batch';
import { sqsLargeMessage } from 'sqs-large-message/middleware';
import { z } from 'zod';

const orders = new LargeMessageProcessor().use(parseJson(z.object({ id: z.string() })));

export const parsed: SQSHandler = orders.createHandler(({ body }) => body.id.trim());
export const unparsed: SQSHandler = new LargeMessageProcessor().createHandler(({ body }) => JSON.parse(body));
// @ts-expect-error The body is no longer text.
orders.createHandler(({ body }) => JSON.parse(body));
// @ts-expect-error A handler that was written for text does not fit either.
orders.createHandler((record: SQSRecord) => JSON.parse(record.body));

export const queue: SQSHandler = middy()
  .use(sqsLargeMessage())
  .handler(async ({ Records }) => {
    // @ts-expect-error The records are those of SQS, not of any type.
    console.log(Records[0]?.body.trim(), Records[0]?.Sns);
  });

export const topic: SNSHandler = middy()
  .use(sqsLargeMessage<SNSEvent>())
  .handler(async ({ Records }) => console.log(Records.map(({ Sns }) => Sns.Message)));

// As a value, the middleware fits a handler of any event.
export const forAnyEvent: middy.MiddlewareObj[] = [sqsLargeMessage()];
export const forTopics: middy.MiddlewareObj<SNSEvent> = sqsLargeMessage();
export const byHand = sqsLargeMessage().before({ event: {}, context: {}, response: undefined });

export const recordMethod = withSqsLargeMessage(async ({ body }: SQSRecord) => body.length);
