// Uses the entry points that need no optional peer.
import { withSqsLargeMessage } from 'sqs-large-message';
import { LargeMessageProcessor } from 'sqs-large-message/batch';
import { SqsConsumer } from 'sqs-large-message/consumer';
import { RetryLadder } from 'sqs-large-message/ladder';
import { sqsLargeMessage } from 'sqs-large-message/middleware';
import { SqsProducer } from 'sqs-large-message/sqs';

const { QUEUE_URL: queueUrl, PAYLOAD_BUCKET: bucket } = process.env;
const eventHandler = withSqsLargeMessage(async ({ Records }) => console.log(Records[0].body.length));
const consumer = new SqsConsumer({ queueUrl, eventHandler, waitTimeSeconds: 0 });

console.log([LargeMessageProcessor, RetryLadder, sqsLargeMessage].map((value) => typeof value).join());
consumer.on('messageProcessed', () => consumer.stop());
new SqsProducer({ queueUrl, bucket }).send({ body: 'é'.repeat(1_000_000) }).then(() => consumer.start());
