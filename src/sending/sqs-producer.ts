import type { SendMessageCommandInput, SQSClient } from '@aws-sdk/client-sqs';
import { aClient, aQueueUrl, checkOptions, type Rules, required } from '../base/options.js';
import { regionOfQueue } from '../queue/address.js';
import { sendMessage, sendMessageBatch } from '../queue/send-message.js';
import { createSqsClient } from '../queue/sqs-client.js';
import type { Destination } from './destination.js';
import { Producer, type WithBody } from './producer.js';
import { PRODUCER_RULES, type ProducerOptions } from './send-options.js';
import { sqsTarget } from './sqs-target.js';

/** A body, and any of the SDK's own fields. */
export interface SqsMessage<Body = unknown>
  extends WithBody<Body>,
    Omit<SendMessageCommandInput, 'QueueUrl' | 'MessageBody'> {}

/** Options of `SqsProducer`. */
export interface SqsProducerOptions<Body = unknown> extends ProducerOptions<SqsMessage<Body>, Body> {
  /** The queue to send to. */
  queueUrl: string;
  /** Default: a client for the queue's region, from the environment. */
  sqsClient?: SQSClient;
}

const RULES: Rules<SqsProducerOptions> = {
  ...PRODUCER_RULES,
  queueUrl: required(aQueueUrl),
  sqsClient: aClient,
};

const FIELD_NAMES: readonly (keyof SqsMessage)[] = [
  'MessageAttributes',
  'MessageSystemAttributes',
  'DelaySeconds',
  'MessageGroupId',
  'MessageDeduplicationId',
];

/** Sends messages of any size to a queue. */
export class SqsProducer<Body = unknown> extends Producer<SqsMessage<Body>> {
  constructor(options: SqsProducerOptions<Body>) {
    checkOptions('SqsProducer', options, RULES);
    super(options, queue(options));
  }
}

function queue<Body>({ queueUrl: QueueUrl, sqsClient }: SqsProducerOptions<Body>): Destination {
  const client = sqsClient ?? createSqsClient(regionOfQueue(QueueUrl));
  return {
    ...sqsTarget(QueueUrl),
    addressOf: () => QueueUrl,
    fieldNames: FIELD_NAMES,
    clientFor: () => client,
    hasDefaultClient: !sqsClient,
    sendOne: ({ body, fields }, signal) =>
      sendMessage(client, { ...fields, QueueUrl, MessageBody: body }, signal),
    sendMany: (entries, signal) =>
      sendMessageBatch(
        client,
        QueueUrl,
        entries.map(({ body, fields }) => ({ ...fields, MessageBody: body })),
        signal,
      ),
  };
}
