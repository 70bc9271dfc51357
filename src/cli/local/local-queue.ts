import type { Message } from '@aws-sdk/client-sqs';
import type { SQSRecord } from 'aws-lambda';
import { type Attributes, readAttributes } from '../../message/attributes.js';
import { toLambdaRecord } from '../../message/lambda-record.js';
import type { Services } from './corrected-fauxqs.js';
import { localQueueArn, localQueueUrl } from './dummy-account.js';
import type { App, SqsQueue } from './fauxqs.js';

/** Longer than any invocation, so that no receipt handle runs out during one. */
const VISIBILITY_SECONDS = 21_600;
const FIFO: Record<string, string> = { FifoQueue: 'true', ContentBasedDeduplication: 'true' };

/** A queue of the emulator. It is called inside the process, which saves loading the SDK. */
export class LocalQueue {
  readonly #app: App;
  readonly #queue: SqsQueue;

  constructor(
    { app, sqsStore }: Services,
    endpoint: string,
    name: string,
    attributes: Record<string, string>,
  ) {
    this.#app = app;
    this.#queue =
      sqsStore.getQueueByName(name) ??
      sqsStore.createQueue(name, localQueueUrl(endpoint, name), localQueueArn(name), {
        ...(name.endsWith('.fifo') && FIFO),
        ...attributes,
      });
  }

  async send(MessageBody: string, MessageAttributes: Attributes): Promise<void> {
    await this.#call('SendMessage', { MessageBody, MessageAttributes });
  }

  /** Up to ten messages as Lambda would deliver them, with no wait. */
  async receive(): Promise<SQSRecord[]> {
    const { Messages = [] } = await this.#call<{ Messages?: Message[] }>('ReceiveMessage', {
      MaxNumberOfMessages: 10,
      WaitTimeSeconds: 0,
      VisibilityTimeout: VISIBILITY_SECONDS,
      MessageAttributeNames: ['All'],
      MessageSystemAttributeNames: ['All'],
    });
    return Messages.map((message) =>
      toLambdaRecord(
        { ...message, MessageAttributes: readAttributes(message.MessageAttributes) },
        this.#queue.arn,
      ),
    );
  }

  delete({ receiptHandle }: SQSRecord): void {
    this.#queue.deleteMessage(receiptHandle);
  }

  hide({ receiptHandle }: SQSRecord, seconds: number): void {
    this.#queue.changeVisibility(receiptHandle, seconds);
  }

  /** When a received message comes back. Absent if it has, or was deleted. */
  hiddenUntil({ receiptHandle }: SQSRecord): number | undefined {
    return this.#queue.inflightMessages.get(receiptHandle)?.visibilityDeadline;
  }

  async #call<Output>(action: string, input: object): Promise<Output> {
    const response = await this.#app.inject({
      method: 'POST',
      url: '/',
      headers: { 'content-type': 'application/x-amz-json-1.0', 'x-amz-target': `AmazonSQS.${action}` },
      payload: JSON.stringify({ ...input, QueueUrl: this.#queue.url }),
    });
    if (response.statusCode === 200) return response.json();
    throw new Error(`The emulator refused ${action} on ${this.#queue.name}: ${response.body}`);
  }
}
