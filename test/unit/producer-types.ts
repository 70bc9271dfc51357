// Never run: `npm run check` fails if the producers stop inferring these types.
import type { SQSRecord } from 'aws-lambda';
import { type S3Object, s3Object } from 'sqs-large-message';
import { EventBridgeProducer } from 'sqs-large-message/eventbridge';
import { SnsProducer } from 'sqs-large-message/sns';
import { largeMessagePlugin, type SqsMessage, SqsProducer } from 'sqs-large-message/sqs';
import { z } from 'zod';

declare const record: SQSRecord;
declare const messages: SqsMessage[];
type Order = { id: string };
const queueUrl = '';
const schema = z.object({ id: z.string() });
const document = s3Object({ bucket: 'docs', key: 'a' });

export const untyped: SqsProducer = new SqsProducer({ queueUrl });
void new SqsProducer({ queueUrl }).sendBatch([{ body: 1 }, { body: document }]);
export const asCallback = messages.map(untyped.send.bind(untyped));

const typed = new SqsProducer<Order>({ queueUrl, schema, keyPrefix: ({ body }) => body.id });
typed.use((message, next) => next({ ...message, MessageGroupId: message.body.id }));
void typed.forward(record, { body: { id: 'a' } }, { abortSignal: AbortSignal.timeout(1) });
void typed.forward(record, { MessageAttributes: { tenant: undefined } });
// @ts-expect-error The body is no order.
void typed.send({ body: { id: 1 } });
// @ts-expect-error Nor is this one.
void typed.forward(record, { body: document });
// @ts-expect-error The schema is of another type.
void new SqsProducer<Order>({ queueUrl, schema: z.string() });

// @ts-expect-error The type comes from the schema.
void new SnsProducer({ topicArn: '', schema }).send({ body: {} });
// @ts-expect-error The same.
void new EventBridgeProducer({ source: '', detailType: '', schema }).sendBatch([{ body: {} }]);
// The body is sent as it is given, so it has the type that goes into the schema.
void new SqsProducer({ queueUrl, schema: z.string().transform(Number) }).send({ body: '1' });
void new SqsProducer<Order>({ queueUrl, schema: schema as z.ZodType<Order> });
void new SqsProducer<Order | S3Object>({ queueUrl }).send({ body: document });

largeMessagePlugin({ keyPrefix: ({ QueueUrl, body }) => `${QueueUrl}/${body.length}` });
