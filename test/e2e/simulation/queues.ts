import {
  CreateQueueCommand,
  DeleteMessageCommand,
  GetQueueAttributesCommand,
  ReceiveMessageCommand,
} from '@aws-sdk/client-sqs';
import { RetryLadder } from 'sqs-large-message/ladder';

export const BUCKET = 'payloads';
export const TABLE = 'seen';
export const LADDER = 'ladder';
export const VISIBILITY_SECONDS = 4;

const ATTEMPTS = 4;
const ATTEMPTS_BY_LEVEL = [1, 2, 2];

const attributesOf = async (sqsClient, QueueUrl) =>
  (await sqsClient.send(new GetQueueAttributesCommand({ QueueUrl, AttributeNames: ['All'] }))).Attributes;
const redriveTo = ({ arn }, maxReceiveCount) => JSON.stringify({ deadLetterTargetArn: arn, maxReceiveCount });

async function create(sqsClient, name, fifo, attributes) {
  const Attributes = { ...attributes, ...(fifo && { FifoQueue: 'true', ContentBasedDeduplication: 'true' }) };
  const QueueName = fifo ? `${name}.fifo` : name;
  const { QueueUrl } = await sqsClient.send(new CreateQueueCommand({ QueueName, Attributes }));
  return { url: QueueUrl, arn: (await attributesOf(sqsClient, QueueUrl)).QueueArn, fifo };
}

/** A queue with a dead-letter queue. `allowed` is the number of attempts that it is meant to give. */
export async function createQueue({ sqsClient }, fifo) {
  const dead = await create(sqsClient, 'dead', fifo);
  const attributes = { VisibilityTimeout: `${VISIBILITY_SECONDS}`, RedrivePolicy: redriveTo(dead, ATTEMPTS) };
  return { ...(await create(sqsClient, 'work', fifo, attributes)), deadUrl: dead.url, allowed: ATTEMPTS };
}

/** The levels of a ladder that ends in a dead-letter queue. */
export async function createLadder(clients) {
  const dead = await create(clients.sqsClient, 'ladder-dead', false);
  const definitions = [
    ...ATTEMPTS_BY_LEVEL.slice(0, -1).map((maxReceiveCount) => ({ maxReceiveCount })),
    { attributes: { RedrivePolicy: redriveTo(dead, ATTEMPTS_BY_LEVEL.at(-1)) } },
  ].map((level) => ({ ...level, visibilityTimeoutSeconds: VISIBILITY_SECONDS }));
  const levels = await new RetryLadder({ ...clients, name: LADDER, bucket: BUCKET }).create(definitions);
  return levels.map(({ queueUrl, level }) => ({
    url: queueUrl,
    deadUrl: dead.url,
    allowed: ATTEMPTS_BY_LEVEL[level],
  }));
}

export async function depthOf(sqsClient, url) {
  const counts = await attributesOf(sqsClient, url);
  return Number(counts.ApproximateNumberOfMessages) + Number(counts.ApproximateNumberOfMessagesNotVisible);
}

/** Empties a queue that nobody else uses, and gives its messages. */
export async function takeAll(sqsClient, QueueUrl) {
  const all = [];
  for (let left = await depthOf(sqsClient, QueueUrl); left > 0; left--) {
    const { Messages = [] } = await sqsClient.send(
      new ReceiveMessageCommand({ QueueUrl, MessageAttributeNames: ['All'] }),
    );
    for (const { ReceiptHandle } of Messages)
      await sqsClient.send(new DeleteMessageCommand({ QueueUrl, ReceiptHandle }));
    all.push(...Messages);
  }
  return all;
}
