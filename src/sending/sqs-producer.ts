import {
  SendMessageBatchCommand,
  SendMessageCommand,
  type SendMessageCommandInput,
  type SQSClient,
} from '@aws-sdk/client-sqs';
import { aClient, aQueueUrl, checkOptions, type Rules, required } from '../options.js';
import { batchAnswers, type Destination, singleAnswer } from './destination.js';
import { bypassingPlugin } from './plugin/bypass.js';
import { Producer, type WithBody } from './producer.js';
import { PRODUCER_RULES, type ProducerOptions } from './send-options.js';
import { createSqsClient, regionOfQueue } from './sqs-client.js';
import { sqsTarget } from './sqs-target.js';

/** A body, and any of the SDK's own fields. */
export interface SqsMessage extends WithBody, Omit<SendMessageCommandInput, 'QueueUrl' | 'MessageBody'> {}

/** Options of `SqsProducer`. */
export interface SqsProducerOptions extends ProducerOptions {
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
export class SqsProducer extends Producer<SqsMessage> {
  constructor(options: SqsProducerOptions) {
    checkOptions('SqsProducer', options, RULES);
    super(options, queue(options));
  }
}

function queue({ queueUrl: QueueUrl, sqsClient }: SqsProducerOptions): Destination {
  const client = sqsClient ?? createSqsClient(regionOfQueue(QueueUrl));
  return {
    ...sqsTarget(QueueUrl),
    fieldNames: FIELD_NAMES,
    async sendOne({ body, fields }, abortSignal) {
      const input = bypassingPlugin({ ...fields, QueueUrl, MessageBody: body });
      return singleAnswer(await client.send(new SendMessageCommand(input), { abortSignal }));
    },
    async sendMany(entries, abortSignal) {
      const Entries = entries.map(({ body, fields }, index) => ({
        ...fields,
        Id: `${index}`,
        MessageBody: body,
      }));
      const input = bypassingPlugin({ QueueUrl, Entries });
      return batchAnswers(await client.send(new SendMessageBatchCommand(input), { abortSignal }));
    },
  };
}
