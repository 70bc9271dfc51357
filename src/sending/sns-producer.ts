import {
  PublishBatchCommand,
  type PublishBatchRequestEntry,
  PublishCommand,
  SNSClient,
} from '@aws-sdk/client-sns';
import { widePool } from '../aws/client-defaults.js';
import { defaultClient } from '../aws/default-client.js';
import { batchAnswers, singleAnswer } from '../aws/service-answers.js';
import { sendWatched } from '../aws/unsent-request.js';
import { aClient, checkOptions, matching, type Rules, required } from '../base/options.js';
import type { Destination } from './destination.js';
import { Producer, type WithBody } from './producer.js';
import { PRODUCER_RULES, type ProducerOptions } from './send-options.js';
import { attributeBytes, ENVELOPE_BYTES, OLD_MESSAGE_BYTES, SizeLimits } from './sizing.js';

/** A body, and any of the SDK's own fields. */
export interface SnsMessage<Body = unknown>
  extends WithBody<Body>,
    Omit<PublishBatchRequestEntry, 'Id' | 'Message'> {}

/** Options of `SnsProducer`. */
export interface SnsProducerOptions<Body = unknown> extends ProducerOptions<SnsMessage<Body>, Body> {
  /** The topic to publish to. */
  topicArn: string;
  /** Default: a client for the topic's region, from the environment. */
  snsClient?: SNSClient;
}

const RULES: Rules<SnsProducerOptions> = {
  ...PRODUCER_RULES,
  topicArn: required(
    matching(
      /^arn:[\w-]+:sns:[\w-]+:\w*:[\w.-]+$/,
      'a topic ARN, such as arn:aws:sns:eu-west-1:111122223333:orders',
    ),
  ),
  snsClient: aClient,
};

const FIELD_NAMES: readonly (keyof SnsMessage)[] = [
  'MessageAttributes',
  'Subject',
  'MessageStructure',
  'MessageGroupId',
  'MessageDeduplicationId',
];

/** Publishes messages of any size to a topic. Payloads are marked shared, so that no subscriber deletes them. */
export class SnsProducer<Body = unknown> extends Producer<SnsMessage<Body>> {
  constructor(options: SnsProducerOptions<Body>) {
    checkOptions('SnsProducer', options, RULES);
    super(options, topic(options));
  }
}

function topic<Body>({
  topicArn: TopicArn,
  snsClient,
  thresholdBytes = 0,
}: SnsProducerOptions<Body>): Destination {
  const region = TopicArn.split(':')[3];
  const client =
    snsClient ?? defaultClient(SNSClient, () => new SNSClient({ region, requestHandler: widePool() }));
  return {
    service: 'SNS',
    fifo: TopicArn.endsWith('.fifo'),
    // A higher threshold is how the user tells that the topic's limit was raised.
    limits: new SizeLimits(Math.max(OLD_MESSAGE_BYTES, thresholdBytes), ENVELOPE_BYTES),
    defaultThresholdBytes: OLD_MESSAGE_BYTES,
    fieldBytes: ({ MessageAttributes }) => attributeBytes(MessageAttributes),
    addressOf: () => TopicArn,
    fieldNames: FIELD_NAMES,
    clientFor: () => client,
    hasDefaultClient: !snsClient,
    async sendOne({ body, fields }, abortSignal) {
      const command = new PublishCommand({ ...fields, TopicArn, Message: body });
      return singleAnswer(await sendWatched(client, command, abortSignal));
    },
    async sendMany(entries, abortSignal) {
      const command = new PublishBatchCommand({
        TopicArn,
        PublishBatchRequestEntries: entries.map(({ body, fields }, index) => ({
          ...fields,
          Id: `${index}`,
          Message: body,
        })),
      });
      return batchAnswers(await sendWatched(client, command, abortSignal));
    },
  };
}
