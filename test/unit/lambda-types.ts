// Never run: `npm run check` fails if the Lambda entry points stop inferring these types.
import { parser } from '@aws-lambda-powertools/batch/parser';
import middy from '@middy/core';
import type { SNSEvent, SNSHandler, SQSHandler, SQSRecord } from 'aws-lambda';
import { withSqsLargeMessage } from 'sqs-large-message';
import {
  LargeMessageProcessor,
  type LargeMessageProcessorOptions,
  parseJson,
  type TypedRecord,
} from 'sqs-large-message/batch';
import { sqsLargeMessage } from 'sqs-large-message/middleware';
import { largeMessagePlugin } from 'sqs-large-message/sqs';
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

const Order = z.object({ id: z.string() });
const inner = new LargeMessageProcessor({ parser, innerSchema: Order, transformer: 'json' });
declare function save(record: SQSRecord): void;

export const typedByInnerSchema: SQSHandler = inner.createHandler(({ body }) => body.id.trim());
// @ts-expect-error The schema has no such field.
inner.createHandler(({ body }) => body.total);
inner.createHandler(({ body }: TypedRecord<z.infer<typeof Order>>) => ({ ...body }));
inner.use(({ body }, next) => next().then(() => JSON.parse(body))).createHandler(({ body }) => body.id);
// @ts-expect-error Middleware runs before the parser.
inner.use(({ body }) => body.id);

// What was written while the body's type was only a string.
inner.createHandler(save);
inner.createHandler((record) => save(record));
export const unnamed: LargeMessageProcessor = inner;
export const options: LargeMessageProcessorOptions = { parser, innerSchema: Order };
new LargeMessageProcessor(options).createHandler(({ body }) => body.trim());
new LargeMessageProcessor<{ n: number }>({ parser, innerSchema: Order }).createHandler(({ body }) => body.n);

withSqsLargeMessage(save, { lazy: ({ sizeBytes = 0 }, { messageId }) => sizeBytes > messageId.length });
largeMessagePlugin({ lazy: (_, { MessageAttributes }) => MessageAttributes?.kind?.StringValue === 'pdf' });
// @ts-expect-error It is not awaited.
withSqsLargeMessage(save, { lazy: async () => true });
